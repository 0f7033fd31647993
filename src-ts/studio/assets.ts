// What scripts/bundle-studio.mjs makes of studio-web/.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { InstarError } from '../errors.js';
import type { Rehearsal } from './protocol.js';

const SERVED = [
  ['/', 'index.html', 'text/html; charset=utf-8'],
  ['/main.js', 'main.js', 'text/javascript; charset=utf-8'],
  ['/main.css', 'main.css', 'text/css; charset=utf-8'],
  ['/icon.svg', 'icon.svg', 'image/svg+xml'],
];

function bundled(file: string): string {
  const path = join(__dirname, 'web', file);
  if (existsSync(path)) return path;
  throw new InstarError('IO', "This build of instardb lacks the studio's pages. In its checkout, run `npm run build`.");
}

/** By the path of their URL. No other file is ever served. */
export function readAssets(): Map<string, { type: string; bytes: Buffer }> {
  return new Map(SERVED.map(([path, file, type]) => [path, { type, bytes: readFileSync(bundled(file)) }]));
}

/** The studio's report as one page, which has no script and refers to nothing. */
export function rehearsalPage(rehearsal: Rehearsal): string {
  const { renderPage } = require(bundled('report.cjs')) as {
    renderPage(rehearsal: Rehearsal, css: string, styleHash: string): string;
  };
  const css = readFileSync(bundled('report.css'), 'utf8');
  return renderPage(rehearsal, css, `sha256-${createHash('sha256').update(css).digest('base64')}`);
}
