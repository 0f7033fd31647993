import { LIBRARY } from './databases.mjs';
import { browserTest, goTo, gridRow, newFile, openPage, startStudio } from './support.mjs';

browserTest('the diagram of 40 tables has no overlaps, and gives the rules of the one that is chosen', async (t) => {
  const more = Array.from({ length: 38 }, (_, n) => {
    const parent = n % 9 === 8 ? '' : `, parentId INT REFERENCES ${n < 3 ? 'Authors' : `T${Math.floor(n / 3)}`}`;
    return `CREATE TABLE T${n} (id INT PRIMARY KEY, label TEXT${parent});`;
  });
  const rules = `ALTER TABLE Books ADD CONSTRAINT notFree CHECK (price > 0);
    CREATE INDEX IX_dear ON Books (price DESC) WHERE price > 10;`;
  const cycles = 'ALTER TABLE T1 ADD selfId INT REFERENCES T1; ALTER TABLE T1 ADD backId INT REFERENCES T10';
  const page = await openPage(t, (await startStudio(t, [await newFile(LIBRARY + rules + more.join('') + cycles)])).url);
  await goTo(page, 'Schema');
  const cards = page.getByRole('group', { name: 'Diagram' }).getByRole('link');
  await cards.first().waitFor();
  const boxes = await cards.evaluateAll((all) => all.map((card) => card.getBoundingClientRect().toJSON()));
  const overlap = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  t.is(boxes.length, 40);
  t.false(boxes.some((a) => boxes.some((b) => overlap(a, b))));
  t.true(boxes.every(({ width }) => width >= 110));
  const lengths = await page.locator('.relation').evaluateAll((all) => all.map((path) => path.getTotalLength()));
  t.is(lengths.filter((length) => length > 20).length, 37);

  await cards.filter({ hasText: 'Books' }).press('Enter');
  const details = page.getByRole('complementary', { name: 'Books' });
  const text = await details.textContent();
  for (const fact of [
    'decimal(6, 2)',
    'IX_title',
    'authorId → Authors',
    'on delete cascade',
    'notFree',
    'price > 0',
    'price DESC',
    'WHERE price > 10',
  ])
    t.true(text.includes(fact), fact);
  await details.getByRole('link', { name: '4 rows' }).click();
  await gridRow(page, 1, 'Emma');
});
