// With CITUS_URL, the conformance suites with every class's table on the workers.
import test from 'ava';
import { uniqueName } from '../support/postgres.mjs';
import { declareConformance } from './suites.mjs';

const { CITUS_URL } = process.env;

if (CITUS_URL) {
  // Every class inherits this. Only reference tables can hold the suites' unique indexes and foreign keys as they are.
  Object.defineProperty(Function.prototype, 'distribution', { value: 'reference' });
  await declareConformance(test.serial, async () => `${CITUS_URL}?schema=${uniqueName()}`);
} else {
  test.skip('the conformance suites on Citus, which needs CITUS_URL', (t) => t.fail());
}
