import { InstarError } from '../../../errors.js';
import { describeLocation, URL_PARTS } from '../../location.js';

export interface PostgresLocation {
  /** For pg: a URL for each host, without the parameters that are ours. They hold the password, so they are never shown. */
  connectionStrings: string[];
  description: string;
  target: Target;
  connectTimeoutMs: number;
  /** Absent for the first schema on the server's search path. */
  schema?: string;
  poolSize: number;
  /** Lets transactions overlap, where they otherwise take turns as they do on a file. */
  concurrentTransactions: boolean;
}

/** The host to use, among several. */
interface Target {
  isReadOnly?: boolean;
  isRequired?: true;
}

/** The values of `target_session_attrs`, as libpq has them. */
const TARGETS = new Map<string | null, Target>([
  [null, { isReadOnly: false }],
  ['any', {}],
  ['read-write', { isReadOnly: false, isRequired: true }],
  ['primary', { isReadOnly: false, isRequired: true }],
  ['read-only', { isReadOnly: true, isRequired: true }],
  ['standby', { isReadOnly: true, isRequired: true }],
  ['prefer-standby', { isReadOnly: true }],
]);

const MAX_CONNECT_SECONDS = 30;
/** With several hosts, one that is down must not hold up the rest for long. */
const FAILOVER_CONNECT_SECONDS = 5;
const DEFAULT_POOL_SIZE = 10;
const OWN_PARAMETERS = ['schema', 'pool_size', 'transactions'];
/** Ours as they are mistyped, or as other drivers spell them. pg would ignore these, and use another schema's tables. */
const NEAR_MISSES = /^(?:(?:current|default)?_?sc?hemas?|search_?path|pool[_-]?size|transactions?)$/i;

export function parseLocation(location: string): PostgresLocation {
  const parts = URL_PARTS.exec(location);
  // A stray / ? or # in a password would make its remainder the host or the database, which errors do show.
  if (!parts) throw badUrl('percent-encode each / ? # and @ in its user, password and options');

  const parameters = new URLSearchParams(parts[3]);
  for (const name of parameters.keys()) {
    if (OWN_PARAMETERS.includes(name)) {
      if (parameters.getAll(name).length > 1) throw badUrl(`give ${name} once`);
    } else if (NEAR_MISSES.test(name)) {
      throw badUrl(`${name} is no option, and instardb's own are ${OWN_PARAMETERS.join(', ')}`);
    }
  }
  const poolSize = Number(parameters.get('pool_size') ?? DEFAULT_POOL_SIZE);
  if (!Number.isInteger(poolSize) || poolSize < 2) throw badUrl('pool_size takes a whole number of at least 2');
  const transactions = parameters.get('transactions') ?? 'serial';
  if (transactions !== 'serial' && transactions !== 'concurrent') throw badUrl('transactions is serial or concurrent');
  if (parameters.get('schema') === '') throw badUrl('schema takes a name');

  const target = TARGETS.get(parameters.get('target_session_attrs'));
  if (!target) throw badUrl(`target_session_attrs is one of ${[...TARGETS.keys()].filter(Boolean).join(', ')}`);

  const [, start, hosts, database] = /^([^/]*\/\/(?:[^/?#]*@)?)([^/?]*)([^?]*)/.exec(location)!;
  const usualSeconds = hosts.includes(',') ? FAILOVER_CONNECT_SECONDS : MAX_CONNECT_SECONDS;
  const seconds = Number(parameters.get('connect_timeout') ?? usualSeconds);
  if (!(seconds >= 0)) throw badUrl('connect_timeout takes a number of seconds');

  const forDriver = (parts[3] ?? '').split('&').filter((pair) => pair && !OWN_PARAMETERS.includes(pair.split('=')[0]));
  const options = forDriver.length > 0 ? `?${forDriver.join('&')}` : '';
  return {
    connectionStrings: hosts.split(',').map((host) => start + host + database + options),
    description: describeLocation(start + hosts + database),
    target,
    connectTimeoutMs: 1000 * Math.min(seconds || Infinity, MAX_CONNECT_SECONDS),
    schema: parameters.get('schema') ?? undefined,
    poolSize,
    concurrentTransactions: transactions === 'concurrent',
  };
}

export function badUrl(advice: string): InstarError {
  return new InstarError('INVALID_VALUE', `The PostgreSQL URL is not valid: ${advice}.`);
}
