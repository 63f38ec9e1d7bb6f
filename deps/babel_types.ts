export type * from "npm:@babel/types@7.29.20";
