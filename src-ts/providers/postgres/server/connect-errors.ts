import { InstarError } from '../../../errors.js';
import { badUrl } from './location.js';

/** How long a call waits for a connection to come free. */
export const POOL_TIMEOUT_MS = 30_000;

const UNKNOWN_ISSUER =
  "The server's certificate is self-signed, or signed by an authority that Node does not know. Unlike psql, pg checks " +
  "it with sslmode=require too. Write sslmode=verify-full&sslrootcert=/path/to/ca.pem in the URL, with the authority's " +
  "certificate or the server's own. sslmode=no-verify encrypts without checking who the server is.";

/** By the SQLSTATE, or by the code of Node's error. */
const ADVICE: Record<string, string> = {
  '3D000': 'Create the database first.',
  '28P01': 'Check the user and the password.',
  '28000':
    "Check the user and the server's pg_hba.conf. If the server requires TLS, add sslmode=verify-full to the URL.",
  '42501': "Grant CONNECT on the database to the URL's user.",
  '53300': 'Lower pool_size in the URL, or put a pooler in front of the server.',
  '57P03': 'Try again when it has started.',
  DEPTH_ZERO_SELF_SIGNED_CERT: UNKNOWN_ISSUER,
  SELF_SIGNED_CERT_IN_CHAIN: UNKNOWN_ISSUER,
  UNABLE_TO_GET_ISSUER_CERT: UNKNOWN_ISSUER,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNKNOWN_ISSUER,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNKNOWN_ISSUER,
  ERR_TLS_CERT_ALTNAME_INVALID:
    'Connect by a name that the certificate has. To check only who signed it, write ' +
    'uselibpqcompat=true&sslmode=verify-ca&sslrootcert=/path/to/ca.pem in the URL.',
  CERT_HAS_EXPIRED: "Renew the server's certificate.",
};

export function connectError(error: NodeJS.ErrnoException, description: string, poolSize: number): InstarError {
  // These carry the URL itself, so they are not passed on as the cause.
  if (error.code === 'ERR_INVALID_URL' || error instanceof URIError) {
    return badUrl('write it as postgres://user:password@host:port/database, percent-encoding special characters');
  }
  if (error.message === 'timeout exceeded when trying to connect') {
    const message =
      `All ${poolSize} connections to ${description} stayed in use for ${POOL_TIMEOUT_MS / 1000} s. ` +
      'End open transactions and loops sooner, or raise pool_size in the URL.';
    return new InstarError('BUSY', message);
  }
  const code = error.code === '53300' ? 'BUSY' : error.code === '42501' ? 'PERMISSION' : 'IO';
  const message = `Could not connect to ${description}: ${error.message || error.code}. ${adviceFor(error)}`;
  return new InstarError(code, message, { cause: error });
}

function adviceFor({ code = '', message, syscall }: NodeJS.ErrnoException): string {
  if (syscall === 'open') return 'Check the paths of sslrootcert, sslcert and sslkey.';
  if (message.includes('does not support SSL')) return 'Turn ssl on in the server, or take sslmode out of the URL.';
  return ADVICE[code] ?? 'Check the URL, and that the server is up.';
}
