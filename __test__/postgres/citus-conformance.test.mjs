// With CITUS_URL, the conformance suites with every class's table on the workers.
import test from 'ava';
import { uniqueName } from '../support/postgres.mjs';
import { declareConformance } from './suites.mjs';

const { CITUS_URL } = process.env;

/** The tests of what docs/citus.md lists as different. */
const DIFFERENT = new Set([
  // Foreign keys are not deferred.
  'bookstore: a child that moves to a new parent escapes the cascade of its old one',
  'graphs: two tables may require each other, by a key that is not primary',
  // An identity keeps its type.
  'both sides of a foreign key change their type, one after the other',
]);

const declare = (title, ...rest) => (DIFFERENT.has(title) ? test.skip : test.serial)(title, ...rest);

if (CITUS_URL) {
  // Every class inherits this. Only reference tables can hold the suites' unique indexes and foreign keys as they are.
  Object.defineProperty(Function.prototype, 'distribution', { value: 'reference' });
  await declareConformance(declare, async () => `${CITUS_URL}?schema=${uniqueName()}`);
} else {
  test.skip('the conformance suites on Citus, which needs CITUS_URL', (t) => t.fail());
}
