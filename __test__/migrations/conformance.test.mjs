import test from 'ava';
import callbacks from '../conformance/migration-callbacks.mjs';
import derivedValues from '../conformance/migration-derived-values.mjs';
import histories from '../conformance/migration-histories.mjs';
import lostWork from '../conformance/migration-lost-work.mjs';
import models from '../conformance/migration-models.mjs';
import rules from '../conformance/migration-rules.mjs';
import skipping from '../conformance/migration-skipping.mjs';
import stranding from '../conformance/migration-stranding.mjs';
import workflow from '../conformance/migration-workflow.mjs';
import mistakes from '../conformance/mistakes.mjs';
import { tempFile } from '../support/temp.mjs';

for (const suite of [
  rules,
  callbacks,
  derivedValues,
  lostWork,
  skipping,
  stranding,
  workflow,
  histories,
  models,
  mistakes,
])
  suite(test.serial, async (t) => tempFile(t));
