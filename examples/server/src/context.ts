import { DbContext } from 'instardb';
import { migrations } from '../migrations/index.js';
import { Comment, Issue, Label, Project, User } from './model.js';

export class TrackerContext extends DbContext {
  users = this.set(User, 'Users');
  projects = this.set(Project, 'Projects');
  issues = this.set(Issue, 'Issues', { filter: { deletedAt: null } });
  comments = this.set(Comment, 'Comments');
  labels = this.set(Label, 'Labels');

  constructor(location: string) {
    super(location, { migrations, lockTimeoutMs: 5000 });
  }
}
