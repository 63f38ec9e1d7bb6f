export { fromMarkdown } from "npm:mdast-util-from-markdown@2.1.0";
