// One file, so that the package is packed once and one browser serves all the tests.
import './server.mjs';
import './rows.mjs';
import './data-page.mjs';
import './editing.mjs';
import './schema-page.mjs';
import './sql-page.mjs';
import './migrations-page.mjs';
