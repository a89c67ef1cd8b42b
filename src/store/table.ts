/** A map whose changes are committed with the next checkpoint. Never change a value once it is set. */
export interface Table<Value> {
  get(key: number | string): Value | undefined;
  set(key: number | string, value: Value): void;
  delete(key: number | string): void;
}
