import type { IncomingMessage } from 'node:http';
import type { RawRecords } from '../../connectors/formats/decoder.js';
import { Frame } from '../../connectors/formats/framer.js';
import { JsonFramer } from '../../connectors/formats/json-framer.js';
import { messageOf } from '../../src/errors.js';
import { bufferOf } from '../../src/util/bytes.js';
import { HttpError } from './http-error.js';

const LIMITS = { bytes: 2 ** 20, rows: 10_000 } as const;
const SHAPE = 'Send one JSON object, or an array of them';

/** The rows in a request's body, as a source would frame them. */
export function rowsOf(body: Uint8Array): { records: RawRecords; isArray: boolean } {
  const bytes = bufferOf(body);
  let parsed: unknown;
  try {
    parsed = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
  } catch (error) {
    throw new HttpError(400, `The body is not JSON in UTF-8: ${messageOf(error)}. ${SHAPE}.`);
  }
  const rows: unknown[] = Array.isArray(parsed) ? parsed : [parsed];
  if (rows.length > LIMITS.rows) throw tooLarge(`${LIMITS.rows.toLocaleString('en')} rows`);
  const wrong = rows.findIndex((row) => !row || typeof row !== 'object' || Array.isArray(row));
  if (wrong >= 0) throw new HttpError(400, `Row ${wrong + 1} is not an object. ${SHAPE}.`);

  const [framer, frame] = [new JsonFramer(), new Frame()];
  const [starts, ends] = [new Int32Array(rows.length), new Int32Array(rows.length)];
  for (let row = 0; row < rows.length; row += frame.units) {
    framer.frame(bytes, frame.next, true, frame);
    [starts[row], ends[row]] = [frame.start, frame.end];
  }
  const positions = Float64Array.from(rows, (_, row) => row + 1);
  return {
    records: { source: 'The request', unit: 'row', positions, raw: { bytes, starts, ends } },
    isArray: Array.isArray(parsed),
  };
}

/** A body that is too large is read on and dropped, since a client that is still sending would miss the reply. */
export function bodyOf(request: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const pieces: Buffer[] = [];
    let length = 0;
    request.on('data', (piece: Buffer) => {
      if ((length += piece.length) <= LIMITS.bytes) pieces.push(piece);
      else reject(tooLarge(`${LIMITS.bytes / 2 ** 20} MiB`));
    });
    request.on('end', () => resolve(Buffer.concat(pieces)));
    request.on('error', () => reject(new HttpError(400, 'The body was cut short. Send it again.')));
  });
}

function tooLarge(limit: string): HttpError {
  return new HttpError(
    413,
    `The request is over the limit of ${limit}. Send fewer rows at a time.`,
  );
}
