// Any page that the user has open can send requests to a loopback port, so each one must prove where it comes from.
import { randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';

export const LOOPBACK = '127.0.0.1';

export const SECURITY_HEADERS = {
  'Content-Security-Policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    // Makes every way of turning a string into markup or a script throw.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join('; '),
  'Cache-Control': 'no-store',
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};

/** A request that is turned away before it reaches the database. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function newToken(): string {
  return randomBytes(24).toString('base64url');
}

/** Another Host means a foreign name that was made to resolve to this machine. */
export function checkOrigin({ headers: { host, origin }, socket }: IncomingMessage): void {
  const hosts = [LOOPBACK, 'localhost'].map((name) => new URL(`http://${name}:${socket.localPort}`).host);
  if (host === undefined || !hosts.includes(host)) {
    throw new Refusal(403, 'FORBIDDEN', `The studio answers only at ${hosts.join(' and ')}.`);
  }
  if (origin !== undefined && origin !== `http://${host}`) {
    throw new Refusal(403, 'FORBIDDEN', 'The studio answers only its own pages.');
  }
}

export function checkToken({ headers }: IncomingMessage, token: string): void {
  const [given, expected] = [Buffer.from(headers.authorization ?? ''), Buffer.from(`Bearer ${token}`)];
  if (given.length === expected.length && timingSafeEqual(given, expected)) return;
  const message = 'Open the whole link that `instardb studio` printed. Its token is new each time that it starts.';
  throw new Refusal(401, 'UNAUTHORIZED', message);
}
