// The studio's pages, in Preact. scripts/bundle-studio.mjs bundles them, and src-ts/studio serves them.
//
//   app.tsx        the frame, and the four pages:   data/   schema/   migrations/   sql/
//   grid/          the rows of a table or a query, of which only those in view are drawn
//   ui/            values, dialogs, and the empty, loading and failed states
//   api.ts         `call('rows', request)`, typed by src-ts/studio/protocol.ts
//   route.ts       what is shown, kept in the address: #/data?table=Orders&sort=...
//
// Stored text only ever becomes a text node. The page's policy makes `innerHTML` and its kin throw.
import { render } from 'preact';
import { takeToken } from './api.js';
import { App } from './app.js';

// A link with a new token may be pasted into a page that is already open.
addEventListener('hashchange', () => takeToken() && location.reload());
takeToken();
render(<App />, document.body);
