/** A request that is refused. Its message names the cause and the remedy. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly extras: {
      readonly headers?: Record<string, string>;
      /** More members for the reply. */
      readonly body?: object;
    } = {},
  ) {
    super(message);
  }
}
