// Several writes in one request, and their outcomes in one reply, as crates/instar-node/src/group.rs reads and gives them.
import type { InstarError } from '../../errors.js';
import type { NativeStatement } from '../native/addon.js';
import type { Reply } from '../native/engine.js';
import { type NativeError, toInstarError } from '../native/errors.js';
import { FieldReader } from '../native/field-reader.js';
import type { WriteGroup, WriteHeader } from '../native/requests.js';
import { type Output, type OutputHeader, outputOf } from '../native/sql-values.js';
import type { SaveResult } from '../provider.js';
import type { RowCodec } from './row-codec.js';
import { decodeSave, type EncodedSave } from './save.js';
import { type Call, type Prepared, sending, type Statements } from './statements.js';

export type Write = EncodedSave | (Call & { header: WriteHeader });
export type Outcome = SaveResult | Output;
/** A save that succeeded is null. The list stops short before a statement that must run alone. */
export type GroupReply = Reply<({ error: NativeError } | { output: OutputHeader; length: number } | null)[]>;

export function sendGroup<T>(
  statements: Statements,
  writes: readonly Write[],
  send: (group: WriteGroup, bytes: Buffer, statements: NativeStatement[]) => T,
): T {
  const [sent, codecs]: [Prepared[], Set<RowCodec<object>>] = [[], new Set()];
  for (const write of writes) {
    if ('statement' in write) write.header.statement = sent.push(write.statement) - 1;
    else for (const codec of write.codecs) codecs.add(codec);
  }
  const group: WriteGroup = {
    shapes: Array.from(codecs, ({ id, json }) => [id, sent.push(statements.shape(json)) - 1]),
    writes: writes.map(({ header }) => header),
  };
  const bytes = writes.length === 1 ? writes[0].bytes : Buffer.concat(writes.map((write) => write.bytes));
  return sending(sent, (natives) => send(group, bytes, natives));
}

export function outcomesOf(writes: readonly Write[], { value, bytes }: GroupReply): (Outcome | InstarError)[] {
  const reader = new FieldReader(bytes);
  return value.map((outcome, index) => {
    if (!outcome) return decodeSave(writes[index] as EncodedSave, reader);
    if ('error' in outcome) return toInstarError(outcome.error);
    const own = bytes.subarray(reader.position, (reader.position += outcome.length));
    return outputOf({ value: outcome.output, bytes: own });
  });
}
