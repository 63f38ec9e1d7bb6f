export { Cron } from "npm:croner@11.1.0";
