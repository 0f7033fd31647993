import type { IncomingMessage } from 'node:http';
import { contains, increment, ne, or, some, toPlain } from 'instardb';
import type { TrackerContext } from './context.js';
import { found, HttpError, readFields } from './http.js';
import type { Comment, Issue, Label, Project, User } from './model.js';

const PAGE_SIZE = 20;

interface Call {
  db: TrackerContext;
  request: IncomingMessage;
  /** The second part of the path: a project's slug or an issue's id. */
  id: string;
  search: URLSearchParams;
}

type Reply = [status: number, body?: unknown];

const ROUTES = new Map<string, (call: Call) => Promise<Reply>>([
  ['POST /users', addUser],
  ['POST /projects', addProject],
  ['GET /projects/:id/issues', listIssues],
  ['POST /projects/:id/issues', addIssue],
  ['GET /issues/:id', showIssue],
  ['PUT /issues/:id', editIssue],
  ['DELETE /issues/:id', (call) => setDeleted(call, new Date())],
  ['POST /issues/:id/restore', (call) => setDeleted(call, null)],
  ['POST /issues/:id/votes', vote],
  ['POST /issues/:id/comments', addComment],
  ['DELETE /trash', emptyTrash],
]);

export async function route(db: TrackerContext, request: IncomingMessage): Promise<Reply> {
  const { pathname, searchParams: search } = new URL(request.url!, 'http://localhost');
  const parts = pathname.split('/');
  const pattern = parts.map((part, index) => (index === 2 ? ':id' : part)).join('/');
  const handler = found(ROUTES.get(`${request.method} ${pattern}`) ?? null, 'route');
  return handler({ db, request, id: parts[2], search });
}

async function addUser({ db, request }: Call): Promise<Reply> {
  const user = db.users.add(await readFields<Pick<User, 'email' | 'name'>>(request, 'email', 'name'));
  await db.saveChanges();
  return [201, toPlain(user)];
}

async function addProject({ db, request }: Call): Promise<Reply> {
  const project = db.projects.add(await readFields<Pick<Project, 'slug'>>(request, 'slug'));
  await db.saveChanges();
  return [201, toPlain(project)];
}

/** Newest first. `after` is the id of the last issue on the page before. */
async function listIssues({ db, id, search }: Call): Promise<Reply> {
  const { projectId } = await findProject(db, id);
  const { label, status, text, after } = Object.fromEntries(search);
  let issues = db.issues.where({ projectId });
  if (label) issues = issues.where({ labels: some({ name: label }) });
  if (status) issues = issues.where({ status: status as Issue['status'] });
  if (text) {
    const matches = contains(text, { ignoreCase: true });
    issues = issues.where(or({ title: matches }, { body: matches }, { comments: some({ text: matches }) }));
  }
  const last = after ? found(await db.issues.ignoreFilter().select('issueId', 'createdAt').find(after), 'issue') : null;
  const page = issues.orderBy('createdAt', 'desc').after(last).take(PAGE_SIZE);
  const columns = page.select('issueId', 'title', 'status', 'votes', 'author.name', 'labels.name');
  return [200, await columns.includeCount('comments').toArray()];
}

async function addIssue({ db, request, id }: Call): Promise<Reply> {
  type Body = Pick<Issue, 'title' | 'body' | 'authorId'> & { labels: string[] };
  const { labels, ...values } = await readFields<Body>(request, 'title', 'body', 'authorId', 'labels');
  const { projectId } = await findProject(db, id);
  const issue = db.issues.add({ ...values, projectId, labels: await labelsNamed(db, labels) });
  await db.saveChanges();
  return [201, toPlain(issue)];
}

async function showIssue({ db, id }: Call): Promise<Reply> {
  const issue = await db.issues
    .include('author')
    .include('labels', (labels) => labels.orderBy('name'))
    .include('comments', (comments) => comments.orderBy('createdAt').take(100).include('author'))
    .asPlain()
    .find(id);
  return [200, found(issue, 'issue')];
}

/** The save fails with CONCURRENCY unless `version` is still the issue's. */
async function editIssue({ db, request, id }: Call): Promise<Reply> {
  type Body = Pick<Issue, 'title' | 'body' | 'status' | 'version'>;
  const values = await readFields<Body>(request, 'title', 'body', 'status', 'version');
  const { issueId } = found(await db.issues.find(id), 'issue');
  const issue = db.issues.update({ issueId, ...values });
  await db.saveChanges();
  return [200, toPlain(issue)];
}

async function setDeleted({ db, id }: Call, deletedAt: Date | null): Promise<Reply> {
  const issues = deletedAt ? db.issues : db.issues.ignoreFilter();
  return changedOne(await issues.where({ issueId: id }).executeUpdate({ deletedAt }));
}

async function vote({ db, id }: Call): Promise<Reply> {
  return changedOne(await db.issues.where({ issueId: id }).executeUpdate({ votes: increment(1) }));
}

async function addComment({ db, request, id }: Call): Promise<Reply> {
  const values = await readFields<Pick<Comment, 'authorId' | 'text'>>(request, 'authorId', 'text');
  const { issueId } = found(await db.issues.select('issueId').find(id), 'issue');
  const comment = db.comments.add({ ...values, issueId });
  await db.saveChanges();
  return [201, toPlain(comment)];
}

async function emptyTrash({ db }: Call): Promise<Reply> {
  return [
    200,
    {
      deleted: await db.issues
        .ignoreFilter()
        .where({ deletedAt: ne(null) })
        .executeDelete(),
    },
  ];
}

async function findProject(db: TrackerContext, slug: string): Promise<Project> {
  return found(await db.projects.asNoTracking().first({ slug, archived: false }), 'project');
}

async function labelsNamed(db: TrackerContext, names: string[]): Promise<Label[]> {
  if (!Array.isArray(names)) throw new HttpError(400, 'labels is a list of names.');
  const labels = await Promise.all(names.map((name) => db.labels.upsert('name', { name })));
  return [...new Set(labels)];
}

function changedOne(rows: number): Reply {
  if (rows === 0) throw new HttpError(404, 'There is no such issue.');
  return [204];
}
