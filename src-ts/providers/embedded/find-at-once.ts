// A find by key on the JavaScript thread, through one shared buffer.
import type { RowShape } from '../provider.js';
import { FieldReader } from '../native/field-reader.js';
import { FieldWriter } from '../native/field-writer.js';
import { RowCodec } from './row-codec.js';
import type { SharedDatabase } from './shared-database.js';

const BUFFER_BYTES = 64 * 1024;
/** A loop of awaited finds would never let the event loop turn, so every so often one takes the way round. */
const FINDS_BETWEEN_TURNS = 2000;

let exchange: { writer: FieldWriter; reader: FieldReader } | undefined;
let findsUntilTurn = FINDS_BETWEEN_TURNS;

/** Undefined when the ordinary request must answer, as it does for every error. */
export function findAtOnce<T extends object>(
  database: SharedDatabase,
  shape: RowShape<T>,
  key: readonly unknown[],
  stamp: number | undefined,
): T | null | undefined {
  if (--findsUntilTurn === 0) {
    findsUntilTurn = FINDS_BETWEEN_TURNS;
    return undefined;
  }
  // Taken out while in use, since a class's constructor runs in the middle and may do anything.
  const own = exchange ?? newExchange();
  exchange = undefined;
  try {
    const { writer, reader } = own;
    const codec = RowCodec.of(shape);
    writer.length = 0;
    codec.writeKey(writer, key);
    if (writer.buffer.length !== BUFFER_BYTES) return undefined;
    const length = database.finder(codec)(writer.buffer, stamp);
    reader.restart(length);
    const row = length > 0 ? codec.readRow(reader) : length === 0 ? null : undefined;
    exchange = own;
    return row;
  } catch {
    return undefined;
  }
}

function newExchange(): NonNullable<typeof exchange> {
  const writer = new FieldWriter(BUFFER_BYTES);
  return { writer, reader: new FieldReader(writer.buffer) };
}
