/** General English and programming vocabulary for search. Nothing here belongs to one API. */
import { stem } from "./terms.ts";

export const STOP_WORDS: ReadonlySet<string> = new Set(
  ("a an the and or but if of to in on at by for from with without into onto about as is are was were be been being " +
    "am do does did doing have has had having i we you he she it they them us our your his her its their this that " +
    "these those there here what which who whom whose when where why how can could would should will shall may might " +
    "must please help want wants need needs like also then than so some any such very just too not no using via " +
    "kindly let lets know tell give provide able each other both after before while once s t d ll m re ve sdk")
    .split(" "),
);

/** Words that may stand for each other. */
const SYNONYMS = [
  "get show view fetch read retrieve display see lookup describe",
  "list show browse enumerate",
  "search find lookup query",
  "create new add make insert open generate register",
  "update edit modify change set patch rename",
  "delete remove destroy erase drop discard",
  "cancel abort stop terminate kill",
  "start run trigger launch execute begin invoke dispatch",
  "send post submit publish",
  "enable activate",
  "disable deactivate",
  "check verify validate test",
  "calculate compute",
  "upload attach",
  "download export",
  "copy duplicate clone",
  "retry rerun",
  "folder directory",
  "image picture photo",
  "song track",
  "my me current authenticated",
  "info details",
  "settings configuration preferences",
  "email mail",
];

/** Short forms and what they stand for. Plain prefixes ("config", "repo") are found without a list. */
const ABBREVIATIONS =
  "msg=message,pr=pull request,mr=merge request,db=database,dir=directory,env=environment,org=organization," +
  "repo=repository,config=configuration,cfg=configuration,auth=authentication,img=image,pic=picture,pkg=package," +
  "usr=user,acct=account,addr=address,txn=transaction,tx=transaction,pwd=password,var=variable,doc=document," +
  "stat=statistics,app=application,admin=administrator,perm=permission,dep=dependency,fn=function,func=function," +
  "num=number,qty=quantity,amt=amount,req=request,svc=service,vm=virtual machine,k8s=kubernetes,ls=list,rm=remove," +
  "del=delete,mv=move,cp=copy,ref=reference,spec=specification,sub=subscription,info=information,evt=event," +
  "grp=group,tbl=table,col=column,attr=attribute,param=parameter,cert=certificate,2fa=two factor,hook=webhook";

function relate(groups: string[][]): Map<string, string[]> {
  const related = new Map<string, string[]>();
  for (const group of groups) {
    for (const word of group) {
      const others = group.filter((other) => other !== word);
      related.set(stem(word), [...new Set([...related.get(stem(word)) ?? [], ...others])]);
    }
  }
  return related;
}

/** By stem. */
export const synonyms: ReadonlyMap<string, string[]> = relate(SYNONYMS.map((group) => group.split(" ")));

/** By stem, in both directions. */
export const abbreviations: ReadonlyMap<string, string[]> = relate(
  ABBREVIATIONS.split(",").map((pair) => pair.split("=")),
);
