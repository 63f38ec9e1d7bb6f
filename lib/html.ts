const BLOCKS = "p|div|ul|ol|li|dl|dt|dd|pre|h[1-6]|table|thead|tbody|tr|blockquote|note|important";
const INLINE = "a|b|i|u|em|strong|code|tt|span|font|sub|sup";
const tags = (names: string): RegExp => new RegExp(`</?(?:${names})(?:\\s[^<>]*)?/?>`, "gi");

/** An opening tag alone does not count, because it is as often a placeholder, as in `?code=<code>`. */
const SURELY_HTML = new RegExp(`</(?:${BLOCKS}|${INLINE})>|<br ?/?>`, "i");
const BREAKS = tags(BLOCKS);
const SPACES = tags("br|td|th");
const MARKS = tags(INLINE);
const ENTITIES: Record<string, string> = { lt: "<", gt: ">", amp: "&", quot: '"', "#39": "'", nbsp: " " };

/**
 * Removes a description's HTML formatting, which costs tokens. The result is only for reading: this is no sanitiser.
 */
export function withoutHtml(text: string): string {
  if (!text.includes("<") || !SURELY_HTML.test(text)) return text;
  return text.replace(BREAKS, "\n\n").replace(SPACES, " ").replace(MARKS, "")
    .replace(/&(lt|gt|amp|quot|#39|nbsp);/g, (_, name) => ENTITIES[name]).trim();
}
