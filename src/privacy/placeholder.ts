/** The form of a placeholder. It has only word characters, so that it passes through URLs, JSON and Markdown unchanged. */

export const PLACEHOLDER_START = "MASKED_";
export const PLACEHOLDER_DIGITS = 14;
/** This is the source of a regular expression that matches one. */
export const PLACEHOLDER_PATTERN = `${PLACEHOLDER_START}[\\da-f]{${PLACEHOLDER_DIGITS}}`;
