import test from 'ava';
import { newPostgresLocation } from '../support/postgres.mjs';
import { declareConformance } from './suites.mjs';

await declareConformance(test.serial, newPostgresLocation);
