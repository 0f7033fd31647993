// What is asked of a server once, when a process first connects to it.
import { InstarError } from '../../../errors.js';
import { CASE_COLLATION_SQL } from '../sql/collation.js';
import type { Result } from './pipeline.js';

const OLDEST_VERSION = 15;

export interface ServerFacts {
  /** The first schema on the search path that exists, or else the first that it names. */
  defaultSchema: string;
  /** Quoted. */
  caseCollation: string;
  hasCitus: boolean;
  /** Why this engine could leave a change of schema half applied, when it could. */
  nonAtomicDdl?: string;
}

export const FACTS_SQL = `SELECT current_schema(), current_setting('search_path'), version(),
  current_setting('server_version_num'), current_setting('server_encoding'),
  current_setting('yb_ddl_transaction_block_enabled', true), ${CASE_COLLATION_SQL},
  EXISTS (SELECT FROM pg_extension WHERE extname = 'citus')`;

export function readFacts({ rows: [row] }: Result, description: string): ServerFacts {
  const [currentSchema, searchPath, version, versionNumber, encoding, yugabyteDdl, caseCollation, citus] = row;
  const facts: ServerFacts = {
    defaultSchema: currentSchema ?? firstSchemaNamed(searchPath!) ?? 'public',
    caseCollation: caseCollation!,
    hasCitus: citus === 't',
    nonAtomicDdl: nonAtomicDdl(version ?? '', yugabyteDdl),
  };
  const major = Math.floor(Number(versionNumber) / 10_000);
  // Another engine's number says only which version it imitates.
  if (major < OLDEST_VERSION && facts.nonAtomicDdl === undefined) {
    const message = `${description} is PostgreSQL ${major}, and instardb needs ${OLDEST_VERSION} or later. Upgrade the server.`;
    throw new InstarError('UNSUPPORTED', message);
  }
  if (encoding !== 'UTF8') {
    const message = `${description} has the encoding ${encoding}. Use a database made with ENCODING 'UTF8'.`;
    throw new InstarError('UNSUPPORTED', message);
  }
  return facts;
}

function firstSchemaNamed(searchPath: string): string | undefined {
  const names = Array.from(searchPath.matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g), ([bare, quoted]) => {
    return quoted?.replaceAll('""', '"') ?? bare.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  });
  return names.find((name) => name !== '' && name !== '$user' && !name.startsWith('pg_'));
}

function nonAtomicDdl(version: string, yugabyteDdl: string | null): string | undefined {
  if (version.includes('CockroachDB')) return 'CockroachDB may commit part of a transaction that changes the schema';
  if (version.includes('-YB-') && yugabyteDdl !== 'on') {
    return 'YugabyteDB commits each change of schema at once unless ysql_yb_ddl_transaction_block_enabled is set';
  }
  return undefined;
}
