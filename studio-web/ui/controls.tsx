import { X } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';

interface IconButtonProps {
  label: string;
  icon: VNode;
  disabled?: boolean;
  onClick(): void;
}

export function IconButton({ label, icon, disabled, onClick }: IconButtonProps): VNode {
  return (
    <button type="button" class="icon" aria-label={label} title={label} disabled={disabled} onClick={onClick}>
      {icon}
    </button>
  );
}

interface DialogProps {
  title: string;
  children: ComponentChildren;
  /** The buttons at its foot. */
  actions: ComponentChildren;
  onClose(): void;
}

/** Open for as long as it is drawn. The browser keeps the focus inside, and gives it back afterwards. */
export function Dialog({ title, children, actions, onClose }: DialogProps): VNode {
  const [element, titleId] = [useRef<HTMLDialogElement>(null), useId()];
  useLayoutEffect(() => {
    const dialog = element.current!;
    dialog.showModal();
    return () => dialog.close();
  }, []);
  return (
    <dialog ref={element} aria-labelledby={titleId} onClose={onClose}>
      <header>
        <h2 id={titleId}>{title}</h2>
        <IconButton label="Close" icon={<X />} onClick={onClose} />
      </header>
      <div class="dialog-body">{children}</div>
      <footer>{actions}</footer>
    </dialog>
  );
}

interface PanelProps {
  title: string;
  children: ComponentChildren;
  actions?: ComponentChildren;
  onClose(): void;
}

/** The details beside a grid or a diagram. Escape closes it. */
export function Panel({ title, children, actions, onClose }: PanelProps): VNode {
  return (
    <aside class="panel" aria-label={title} onKeyDown={({ key }) => key === 'Escape' && onClose()}>
      <header>
        <h2>{title}</h2>
        {actions}
        <IconButton label="Close" icon={<X />} onClick={onClose} />
      </header>
      <div class="panel-body">{children}</div>
    </aside>
  );
}
