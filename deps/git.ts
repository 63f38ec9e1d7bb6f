export * as git from "npm:isomorphic-git@1.45.12";
