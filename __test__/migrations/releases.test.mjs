import test from 'ava';
import releases from '../conformance/migration-releases.mjs';

releases(test.serial, async () => ':memory:');
