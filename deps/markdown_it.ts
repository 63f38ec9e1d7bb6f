export { default as MarkdownIt, type Token } from "npm:markdown-it@15.0.3";
