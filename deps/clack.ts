export { confirm, isCancel, multiselect, text } from "npm:@clack/prompts@1.9.0";
