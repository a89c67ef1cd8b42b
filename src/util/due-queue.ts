/** A binary min-heap of values by due time. Equal times leave in the order of their tickets. */
export class DueQueue<Value> {
  constructor(
    readonly state = { due: [] as number[], tickets: [] as number[], values: [] as Value[] },
  ) {}

  get size(): number {
    return this.state.due.length;
  }

  /** Infinity when the queue is empty. */
  get nextDue(): number {
    return this.size > 0 ? this.state.due[0] : Infinity;
  }

  /** Tickets must ascend from one call to the next. */
  push(due: number, ticket: number, value: Value): void {
    let at = this.size;
    this.place(at, due, ticket, value);
    for (
      let parent = (at - 1) >> 1;
      at > 0 && this.state.due[parent] > due;
      parent = (at - 1) >> 1
    ) {
      this.move(parent, at);
      at = parent;
    }
    this.place(at, due, ticket, value);
  }

  /** Removes the next entry, and appends its ticket and its value to the arrays. */
  popInto(tickets: number[], values: Value[]): void {
    const { state } = this;
    tickets.push(state.tickets[0]);
    values.push(state.values[0]);
    const last = this.size - 1;
    let at = 0;
    for (let child = 1; child < last; child = 2 * at + 1) {
      if (child + 1 < last && this.precedes(child + 1, child)) child++;
      if (!this.precedes(child, last)) break;
      this.move(child, at);
      at = child;
    }
    this.move(last, at);
    state.due.pop();
    state.tickets.pop();
    state.values.pop();
  }

  private precedes(a: number, b: number): boolean {
    const { due, tickets } = this.state;
    return due[a] < due[b] || (due[a] === due[b] && tickets[a] < tickets[b]);
  }

  private move(from: number, to: number): void {
    this.place(to, this.state.due[from], this.state.tickets[from], this.state.values[from]);
  }

  private place(at: number, due: number, ticket: number, value: Value): void {
    this.state.due[at] = due;
    this.state.tickets[at] = ticket;
    this.state.values[at] = value;
  }
}
