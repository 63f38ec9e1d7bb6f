export * from "npm:graphql@17.1.0";
