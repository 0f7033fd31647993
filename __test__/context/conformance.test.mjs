import test from 'ava';
import addOrUpdate from '../conformance/add-or-update.mjs';
import bookstore from '../conformance/bookstore.mjs';
import graphs from '../conformance/graphs.mjs';
import opening from '../conformance/opening.mjs';
import queries from '../conformance/queries.mjs';
import randomRelations from '../conformance/random-relations.mjs';
import relationQueries from '../conformance/relation-queries.mjs';
import saving from '../conformance/saving.mjs';
import shop from '../conformance/shop.mjs';
import sources from '../conformance/sources.mjs';
import tracking from '../conformance/tracking.mjs';
import transactions from '../conformance/transactions.mjs';
import typedWrites from '../conformance/typed-writes.mjs';
import values from '../conformance/values.mjs';
import { tempFile } from '../support/temp.mjs';
import stopping from '../conformance/stopping.mjs';

for (const suite of [
  shop,
  bookstore,
  graphs,
  values,
  queries,
  tracking,
  transactions,
  sources,
  opening,
  addOrUpdate,
  saving,
  relationQueries,
  randomRelations,
  typedWrites,
  stopping,
]) {
  suite(test, async (t) => tempFile(t));
}
