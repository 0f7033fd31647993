import { CircleAlert, CircleCheck, Info, TriangleAlert } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import type { Failure } from '../../src-ts/studio/protocol.js';

const ICONS = { info: Info, success: CircleCheck, warning: TriangleAlert, danger: CircleAlert };

const HEADINGS = new Map([
  ['UNAUTHORIZED', 'This link has no valid token'],
  ['UNREACHABLE', 'The studio has stopped'],
]);

export function Loading({ children }: { children: ComponentChildren }): VNode {
  return (
    <div class="state loading" role="status">
      <span class="spinner" />
      <p>{children}</p>
    </div>
  );
}

export function Empty({ icon, title, children }: { icon: VNode; title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="state">
      <span class="state-icon">{icon}</span>
      <h2>{title}</h2>
      {children}
    </div>
  );
}

export function Failed({ error, retry }: { error: Failure; retry(): void }): VNode {
  return (
    <div class="state failed" role="alert">
      <span class="state-icon">
        <CircleAlert />
      </span>
      <h2>{HEADINGS.get(error.code) ?? 'That could not be read'}</h2>
      <p class="message">
        <Prose text={error.message} />
      </p>
      <button type="button" onClick={retry}>
        Try again
      </button>
    </div>
  );
}

export function Notice({ tone, children }: { tone: keyof typeof ICONS; children: ComponentChildren }): VNode {
  const Icon = ICONS[tone];
  return (
    <div class={`notice ${tone}`} role={tone === 'danger' ? 'alert' : 'status'}>
      <Icon />
      <div>{children}</div>
    </div>
  );
}

export function Warnings({ texts = [] }: { texts?: string[] }): VNode {
  return (
    <>
      {texts.map((text) => (
        <Notice tone="warning">
          <p class="message">
            <Prose text={text} />
          </p>
        </Notice>
      ))}
    </>
  );
}

export function FailureNotice({ error }: { error: Failure }): VNode {
  if (error.code === 'ABORTED') return <Notice tone="info">Cancelled.</Notice>;
  return (
    <Notice tone="danger">
      <p class="message">
        <code class="error-code">{error.code}</code> <Prose text={error.message} />
      </p>
    </Notice>
  );
}

/** A message, with what it has between backticks set as code. */
export function Prose({ text }: { text: string }): VNode {
  return <>{text.split(/`([^`\n]+)`/).map((part, index) => (index % 2 === 1 ? <code>{part}</code> : part))}</>;
}
