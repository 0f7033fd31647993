import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { TestProject } from '../cli/project.mjs';
import { instardb } from '../support/cli.mjs';
import { newPostgresLocation } from '../support/postgres.mjs';
import { tempDir, tempFile } from '../support/temp.mjs';
import { buildTracker, startTracker, TRACKER } from '../support/tracker-server.mjs';
import { times } from './bank.mjs';

const ISSUES = '/projects/engine/issues';
const newIssue = (title, labels = []) => ({ title, body: '', authorId: 1, labels });

function start(t, location, folder = buildTracker(tempDir(t))) {
  return startTracker(folder, location, (child) => t.teardown(() => child.kill('SIGKILL')));
}

async function addOwner({ send }) {
  await send('POST', '/users', { email: 'ada@example.com', name: 'Ada' });
  await send('POST', '/projects', { slug: 'Engine' });
}

for (const [where, newLocation] of Object.entries({ 'a file': tempFile, PostgreSQL: newPostgresLocation })) {
  test(`on ${where}, the tracker lists, searches and pages its issues`, async (t) => {
    const server = await start(t, await newLocation(t));
    const { send } = server;
    await addOwner(server);
    const added = await Promise.all(
      times(50, (at) => send('POST', ISSUES, newIssue(`Issue ${at}`, at % 2 ? ['bug', 'BUG'] : []))),
    );
    const ids = added.map(({ body }) => body.issueId);
    await send('POST', `/issues/${ids[1]}/comments`, { authorId: 1, text: 'It JAMS' });
    await Promise.all(times(10, () => send('POST', `/issues/${ids[1]}/votes`)));
    t.is((await send('DELETE', `/issues/${ids[3]}`)).status, 204);

    const list = async (search) => (await send('GET', `${ISSUES}?${search}`)).body;
    const first = await list('label=Bug');
    const second = await list(`label=Bug&after=${first.at(-1).issueId}`);
    t.deepEqual([first.length, second.length], [20, 4]);
    const expected = added
      .map(({ body }) => body)
      .filter((_, at) => at % 2 && at !== 3)
      .sort((left, right) => right.createdAt.localeCompare(left.createdAt) || (left.issueId < right.issueId ? -1 : 1));
    t.deepEqual(
      [...first, ...second].map(({ title }) => title),
      expected.map(({ title }) => title),
    );
    t.deepEqual(await list('text=jams&status=open'), [
      {
        issueId: ids[1],
        title: 'Issue 1',
        status: 'open',
        votes: 10,
        author: { name: 'Ada' },
        labels: [{ name: 'bug' }],
        _count: { comments: 1 },
      },
    ]);
    t.like((await send('GET', `/issues/${ids[1]}`)).body, { comments: [{ text: 'It JAMS', author: { name: 'Ada' } }] });

    const edit = { title: 'Edited', body: '', status: 'closed', version: 1 };
    const replies = [
      await send('GET', `/issues/${ids[3]}`),
      await send('POST', `/issues/${ids[3]}/restore`),
      await send('PUT', `/issues/${ids[0]}`, { ...edit, status: 'bogus' }),
      await send('PUT', `/issues/${ids[0]}`, { ...edit, title: '' }),
      await send('PUT', `/issues/${ids[0]}`, edit),
      await send('PUT', `/issues/${ids[0]}`, edit),
      await send('POST', '/users', { email: 'ADA@example.com', name: 'Twin' }),
      await send('POST', ISSUES, newIssue('x'.repeat(200_000))),
      await send('GET', '/issues/1'),
      await send('GET', '/elsewhere'),
    ];
    t.deepEqual(
      replies.map(({ status }) => status),
      [404, 204, 400, 400, 200, 409, 409, 413, 400, 404],
    );
    t.is(replies[3].body.constraint, 'hasTitle');
    await send('DELETE', `/issues/${ids[1]}`);
    t.deepEqual((await send('DELETE', '/trash')).body, { deleted: 1 });
  });

  test(`on ${where}, two trackers upgrade the first release's rows and share them`, async (t) => {
    const [location, folder] = [await newLocation(t), buildTracker(tempDir(t))];
    const { TrackerContext } = await import(pathToFileURL(join(folder, 'context.mjs')));
    const first = new TrackerContext(location);
    await first.migrator.update('InitialCreate');
    await first.close();
    const issueId = '00000000-0000-0000-0000-000000000001';
    const { code, stderr } = await instardb(
      {},
      'sql',
      location,
      `INSERT INTO Users (email, name) VALUES ('ada@example.com', 'Ada');
      INSERT INTO Projects (slug, archived) VALUES ('engine', FALSE);
      INSERT INTO Issues (issueId, projectId, authorId, title, body, status, createdAt, updatedAt)
        VALUES ('${issueId}', 1, 1, 'Old', '', 'done', now(), now())`,
    );
    t.is(code, 0, stderr);

    const servers = await Promise.all(times(2, () => start(t, location, folder)));
    const { body } = await servers[0].send('GET', `/issues/${issueId}`);
    t.like(body, { title: 'Old', status: 'closed', votes: 0 });
    const edits = times(10, (at) => servers[at % 2].send('PUT', `/issues/${issueId}`, { ...body, title: 'New' }));
    t.deepEqual((await Promise.all(edits)).map(({ status }) => status).sort(), [200, ...times(9, () => 409)]);
  });
}

test('the tracker compiles, and its migrations are up to date with its classes', async (t) => {
  const project = new TestProject(t);
  for (const part of ['src', 'migrations', 'instardb.config.ts'])
    cpSync(join(TRACKER, part), project.path(part), { recursive: true });
  t.deepEqual(await project.typeCheck(), { code: 0, errors: '' });
  t.regex((await project.run('add', 'Nothing')).stdout, /No changes/);
});

test('the tracker serves beside the command line', async (t) => {
  const location = tempFile(t);
  const server = await start(t, location);
  await addOwner(server);
  const commands = Promise.all([
    instardb({}, 'sql', location, "INSERT INTO Projects (slug, archived) VALUES ('other', FALSE)"),
    instardb({}, 'backup', location, `${location}.copy`),
    instardb({}, 'compact', location),
    instardb({}, 'check', location),
  ]);
  const posts = await Promise.all(times(40, () => server.send('POST', ISSUES, newIssue('New'))));
  t.is(new Set(posts.map(({ body }) => body.issueId)).size, 40);
  t.deepEqual(
    (await commands).map(({ code, stderr }) => code || stderr),
    ['', '', '', ''],
  );
  t.deepEqual(await server.send('GET', '/projects/other/issues'), { status: 200, body: [] });
});

test('the tracker finishes a request that is under way before it stops', async (t) => {
  const location = tempFile(t);
  const { child, ended, url, printed } = await start(t, location);
  const slow = request(`${url}/projects`, { method: 'POST', headers: { expect: '100-continue' } });
  await once(slow, 'continue');
  child.kill('SIGTERM');
  await printed(/Finishing/);
  const [response] = await once(slow.end('{"slug": "just-in-time"}'), 'response');
  t.is(response.resume().statusCode, 201);
  t.like(await ended, { code: 0, stderr: '' });
  t.regex((await instardb({}, 'sql', location, 'SELECT slug FROM Projects')).stdout, /just-in-time/);
});
