// `rehearse --html`. This is bundled for Node, and the page that it writes has no script.
import { renderToString } from 'preact-render-to-string';
import type { Rehearsal } from '../../src-ts/studio/protocol.js';
import { Report } from './report.js';

/** `styleHash` names the style sheet in the page's policy, which allows nothing else. */
export function renderPage(rehearsal: Rehearsal, css: string, styleHash: string): string {
  const title = `Rehearsal of ${rehearsal.database}`;
  const page = (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta http-equiv="Content-Security-Policy" content={`default-src 'none'; style-src '${styleHash}'`} />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{title}</title>
        <style dangerouslySetInnerHTML={{ __html: css }} />
      </head>
      <body>
        <main class="document">
          <header class="document-head">
            <h1>{title}</h1>
            <p class="hint">The pending migrations ran on the real rows, and nothing was kept.</p>
          </header>
          <Report rehearsal={rehearsal} />
        </main>
      </body>
    </html>
  );
  return `<!doctype html>\n${renderToString(page)}\n`;
}
