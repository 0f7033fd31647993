// The only importer of the native addon. This folder speaks its protocol, which has two halves:
//
//   a request as JSON (requests.ts)   { read: { from: { latest: { stamp } }, read: { run: {} } } }
//   values as fields (field-writer.ts) 04 07 | 08 41 64 61 | 00       the number 7, the text 'Ada', and null
//
// A reply has the same two halves (engine.ts, field-reader.ts). Fields are the file's own encoding, so rows cross unchanged.
import { readFileSync } from 'node:fs';
import { InstarError } from '../../errors.js';

/** Which threads run a call. All but `Any` have one thread, and so run their calls in order. */
export const Lane = { Any: 0, Write: 1, Rehearsal: 2, Feed: 3 } as const;
export type Lane = (typeof Lane)[keyof typeof Lane];

export interface NativeControl {
  cancel(): void;
  takeProgress(): string | null;
}

/** What a statement's text is: SQL, a typed query's shape as JSON, or a row shape as JSON. */
export const StatementKind = { Sql: 0, Typed: 1, Shape: 2 } as const;
export type StatementKind = (typeof StatementKind)[keyof typeof StatementKind];

/** The id that `prepare` gave. */
export type NativeStatement = number;

/** Takes `length` bytes of arguments from `buffer`, and gives the length of the result there. Negative if it did not run. */
export type NativeRunner = (
  statement: NativeStatement,
  buffer: Buffer,
  length: number,
  placeKind: number,
  placeId: number,
  budgetMicros: number,
) => number;

export interface NativeEngine {
  call(
    id: number,
    lane: Lane,
    control: NativeControl,
    json: string,
    bytes: Uint8Array | undefined,
    statements: NativeStatement[] | undefined,
  ): void;
  prepare(kind: StatementKind, text: string): NativeStatement;
  forget(statement: NativeStatement): void;
  runner(): NativeRunner;
  hasStamp(stamp: number): boolean;
  pin(handle: number, stamp: number): boolean;
  unpin(handle: number): void;
  close(): void;
  refusesWrites(): boolean;
}

export interface Addon {
  fileId(path: string): string | null;
  translateForPostgres(requestJson: string, fields: Uint8Array | undefined): string;
  Control: new () => NativeControl;
  Engine: new (onReply: (id: number, succeeded: boolean, json: string, bytes?: Buffer) => void) => NativeEngine;
}

interface Manifest {
  version: string;
}

let loaded: Addon | undefined;

/** Loaded on first use, so that classes can be imported where there is no binary. */
export function addon(): Addon {
  return (loaded ??= load());
}

/** As napi-rs names it. */
function platformName(): string {
  const base = `${process.platform}-${process.arch}`;
  if (process.platform === 'win32') return `${base}-msvc`;
  return process.platform === 'linux' ? `${base}-${usesMusl() ? 'musl' : 'gnu'}` : base;
}

function usesMusl(): boolean {
  try {
    return readFileSync('/proc/self/maps', 'latin1').includes('ld-musl-');
  } catch {
    return false;
  }
}

function load(): Addon {
  const platform = platformName();
  const binaryPackage = `instardb-${platform}`;
  try {
    const builtHere = loadIfPresent<Addon>(`../../../instardb.${platform}.node`);
    if (builtHere) return builtHere;
    const installed = loadIfPresent<Manifest>(`${binaryPackage}/package.json`);
    const { version } = require('../../../package.json') as Manifest;
    // The two halves speak a private protocol, which any release may change.
    if (installed && installed.version !== version) {
      throw new Error(
        `${binaryPackage} is at ${installed.version}, and instardb at ${version}. Install the same version of both.`,
      );
    }
    const prebuilt = loadIfPresent<Addon>(binaryPackage);
    if (prebuilt) return prebuilt;
  } catch (cause) {
    const message = `instardb's binary for ${platform} does not load here: ${(cause as Error).message}`;
    throw new InstarError('UNSUPPORTED', message, { cause });
  }
  throw new InstarError(
    'UNSUPPORTED',
    `instardb has no binary for ${platform} here. Install the package ${binaryPackage}, which npm leaves out under ` +
      `--omit=optional, or build from source as docs/install.md says. If this program is bundled, mark instardb as external.`,
  );
}

function loadIfPresent<Loaded>(id: string): Loaded | undefined {
  // Through a variable, so that a bundler leaves the call for run time.
  const loadAtRunTime: (id: string) => Loaded = module.require?.bind(module) ?? require;
  try {
    return loadAtRunTime(id);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND') return undefined;
    throw error;
  }
}
