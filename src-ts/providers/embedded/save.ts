// The bytes of a save and of its result, as crates/instar-engine/src/save.rs describes them.
import type { FieldReader } from '../native/field-reader.js';
import { FieldWriter } from '../native/field-writer.js';
import type { WriteHeader } from '../native/requests.js';
import { type Change, GeneratedValue, type SaveResult } from '../provider.js';
import { RowCodec } from './row-codec.js';

const KINDS = { insert: 0, update: 1, delete: 2 } as const;
const SCRATCH_BYTES = 64 * 1024;
const NOTHING_GENERATED: readonly number[] = [];

export interface EncodedSave {
  header: WriteHeader;
  bytes: Buffer;
  /** For each change, its codec and the columns whose values the engine will report. */
  codecs: RowCodec<object>[];
  generated: (readonly number[])[];
}

let scratch: FieldWriter | undefined;

export function encodeSave(changes: readonly Change[], asciiOnly: boolean): EncodedSave {
  // Taken out while in use, since a getter in a json value could call back into the database.
  const writer = scratch ?? new FieldWriter(SCRATCH_BYTES);
  scratch = undefined;
  const header: WriteHeader = { length: 0, stamp: undefined, asciiOnly: asciiOnly || undefined, links: undefined };
  const codecs = changes.map((change) => RowCodec.of(change.shape));
  const generated = changes.map((change, index) => encodeChange(writer, header, codecs[index], change));
  header.length = writer.length;
  if (writer.buffer.length > SCRATCH_BYTES) return { header, bytes: writer.take(), codecs, generated };
  scratch = writer;
  return { header, bytes: Buffer.from(writer.take()), codecs, generated };
}

function encodeChange(
  writer: FieldWriter,
  header: WriteHeader,
  codec: RowCodec<object>,
  change: Change,
): readonly number[] {
  const write = (column: number, value: unknown): void => {
    if (value instanceof GeneratedValue) {
      (header.links ??= []).push({ offset: writer.length, change: value.changeIndex, column: value.columnIndex });
      writer.absent();
    } else if (value === undefined) writer.absent();
    else writer.write(codec.wire.table, codec.columns[column], value);
  };
  try {
    writer.int(KINDS[change.kind]);
    writer.int(codec.id);
    if (change.kind !== 'insert') {
      codec.keyIndexes.forEach((column, part) => write(column, change.key[part] ?? null));
      writer.int(change.version ?? null);
    }
    if (change.kind === 'delete') return NOTHING_GENERATED;

    const generated: number[] = [];
    for (let column = 0; column < codec.columns.length; column++) {
      const value = change.values[column];
      write(column, value);
      if (change.kind === 'insert' ? value === undefined : codec.columns[column].type === 'version')
        generated.push(column);
    }
    return generated;
  } catch (error) {
    throw codec.blame(error, (column, part) => {
      const value = change.kind === 'insert' ? change.values[column] : change.key[part];
      return value instanceof GeneratedValue ? undefined : value;
    });
  }
}

export function decodeSave({ codecs, generated }: EncodedSave, reader: FieldReader): SaveResult {
  return generated.map((columns, change) =>
    columns.map((column) => [column, reader.value(codecs[change].columns[column].type)] as const),
  );
}
