/** Estimates how many tokens a text has. A real tokenizer would cost more memory than the rest of the server. */
export function estimateTokens(text: string): number {
  return text.match(
    /[A-Z]?[a-z]{1,9}|[A-Z]{1,4}|\d{1,3}|[_./-](?=[a-z]{1,5}\b)[a-z]+|[!-/:-@[-`{-~]{1,2}|[^ -~]/g,
  )?.length ?? 0;
}
