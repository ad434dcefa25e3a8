// Every destructive action goes through this dialog, which asks first and then shows how it went.
import { type ComponentChildren, type VNode, createContext } from 'preact';
import { useContext, useLayoutEffect, useRef, useState } from 'preact/hooks';

import { asError } from '../data/reading.js';
import { Problem } from './states.js';

export interface Question {
  title: string;
  consequence: string;
  /** The label of the button that goes ahead. */
  verb: string;
  /** The label of a checkbox, whose state `act` gets. */
  option?: string;
  /** Returns what to tell the user. */
  act(option: boolean): Promise<string>;
}

interface Prompts {
  /** Without a question, it takes back the one that is open. */
  ask: (question?: Question) => void;
  tell: (news: string) => void;
}

const PromptsContext = createContext<Prompts>(undefined as never);
export const usePrompts = (): Prompts => useContext(PromptsContext);

function Dialog({ question, onEnd }: { question: Question; onEnd: (news?: string) => void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const [option, setOption] = useState(false);
  const [busy, setBusy] = useState(false);
  const [error, setError] = useState<Error>();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const act = (): void => {
    setBusy(true);
    question.act(option).then(
      (news) => (dialog.current?.close(), onEnd(news)),
      (thrown) => (setError(asError(thrown)), setBusy(false)),
    );
  };
  return (
    <dialog ref={dialog} aria-labelledby="question" onClose={() => onEnd()} onCancel={(event) => busy && event.preventDefault()}>
      <h2 id="question">{question.title}</h2>
      <p>{question.consequence}</p>
      {question.option && (
        <label class="check">
          <input type="checkbox" checked={option} onChange={() => setOption(!option)} />
          {question.option}
        </label>
      )}
      <Problem error={error} />
      <div class="buttons">
        <button autofocus disabled={busy} onClick={() => dialog.current?.close()}>Cancel</button>
        <button class="danger solid" disabled={busy} onClick={act}>{busy ? 'Working…' : question.verb}</button>
      </div>
    </dialog>
  );
}

export function PromptsProvider({ children }: { children: ComponentChildren }): VNode {
  const [question, ask] = useState<Question>();
  const [news, tell] = useState('');
  const [prompts] = useState<Prompts>({ ask, tell });
  return (
    <PromptsContext.Provider value={prompts}>
      {children}
      {question && <Dialog question={question} onEnd={(said) => (ask(undefined), said && tell(said))} />}
      <div class="news" role="status">
        {news && (
          <p>
            {news}
            <button class="plain" aria-label="Dismiss" onClick={() => tell('')}>✕</button>
          </p>
        )}
      </div>
    </PromptsContext.Provider>
  );
}
