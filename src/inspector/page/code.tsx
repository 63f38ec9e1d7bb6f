/** @jsx h */
// deno-lint-ignore-file verbatim-module-syntax -- The rule does not see that JSX calls `h`.
/** Shows scripts with syntax colours. Each piece goes into the page as text, never as HTML. */
import { h, type JSX } from "../../../deps/preact.ts";

const STRING = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\.|[^`\\])*`/.source;
const SHARED = "await|async|return|if|else|for|while|in|try|finally|import|from|as|class|break|continue";
const KINDS = ["comment", "string", "sdk", "keyword", "number"];
const MAX_COLOURED_CHARS = 50_000;

function grammar(comment: RegExp, keywords: string): RegExp {
  const kinds = [
    comment.source,
    STRING,
    /\bsdk(?:\.[\p{L}\d_$]+){1,2}/u.source,
    `\\b(?:${SHARED}|${keywords})\\b`,
    /\b\d[\d_.]*/.source,
  ];
  return new RegExp(kinds.map((kind) => `(${kind})`).join("|"), "gu");
}

const TYPESCRIPT = grammar(
  /\/\/.*|\/\*[^]*?\*\//,
  "const|let|var|function|of|new|catch|throw|type|true|false|null|undefined",
);
const PYTHON = grammar(/#.*/, "def|elif|except|raise|with|lambda|not|and|or|is|True|False|None");

function coloured(text: string, language?: string): (string | JSX.Element)[] {
  const pieces: (string | JSX.Element)[] = [];
  let at = 0;
  const pattern = language === "python" ? PYTHON : TYPESCRIPT;
  for (const found of text.slice(0, MAX_COLOURED_CHARS).matchAll(pattern)) {
    pieces.push(
      text.slice(at, found.index),
      <span class={KINDS[found.slice(1).findIndex(Boolean)]}>{found[0]}</span>,
    );
    at = found.index + found[0].length;
  }
  return [...pieces, text.slice(at)];
}

export function Code(
  { text, language, plain }: { text: string; language?: string; plain?: boolean },
): JSX.Element {
  return <pre tabIndex={0}>{plain ? text : coloured(text, language)}</pre>;
}

interface Editing {
  text: string;
  language: string;
  onInput(text: string): void;
  onRun(): void;
}

/** A see-through text area lies over the coloured text. */
export function Editor({ text, language, onInput, onRun }: Editing): JSX.Element {
  function onKeyDown({ key, ctrlKey, metaKey }: KeyboardEvent): void {
    if (key === "Enter" && (ctrlKey || metaKey)) onRun();
  }
  return (
    <div class="editor">
      <pre aria-hidden="true">{coloured(`${text}\n`, language)}</pre>
      <textarea
        aria-label="Script"
        spellcheck={false}
        value={text}
        onInput={({ currentTarget }) => onInput(currentTarget.value)}
        onKeyDown={onKeyDown}
      />
    </div>
  );
}
