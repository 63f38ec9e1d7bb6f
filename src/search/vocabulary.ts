/** Search uses this general English and programming vocabulary. Nothing here belongs to one API. */
import { stem } from "./terms.ts";

export const STOP_WORDS: ReadonlySet<string> = new Set(
  ("a an the and or but if of to in on at by for from with without into onto about as is are was were be been being " +
    "am do does did doing have has had having i we you he she it they them us our your his her its their this that " +
    "these those there here what which who whom whose when where why how can could would should will shall may might " +
    "must please help want wants need needs like also then than so some any such very just too not no using via " +
    "kindly let lets know tell give provide able each other both after before while once s t d ll m re ve sdk")
    .split(" "),
);

/** These stems pad out any request. In a small catalog they are rare, and so would be taken for important. */
export const FILLER: ReadonlySet<string> = new Set(
  ("me all more most many much few several various different certain specific particular detailed comprehensive " +
    "good best great better important relevant available possible necessary accurate useful appropriate suitable " +
    "information details thing way kind type part lot example idea one two three first last next finally additionally " +
    "now well really currently recently highly only even still up out over under between through during within " +
    "across against because since however regarding related based including include consider ensure sure " +
    "look looking find get use try trying take go going come think see make making keep work assist assistance " +
    "suggest recommend appreciate interested wondering understand explain ask hi hello hey thanks okay " +
    "own same another anything something everything someone there new").split(" ").map(stem),
);

/** The words in each group may stand for each other. The first is the one that APIs use most. */
const SYNONYMS = [
  "get show view fetch read retrieve display see lookup describe",
  "list show browse enumerate",
  "search find lookup query",
  "create new add make insert generate register",
  "update edit modify change set patch rename close",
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
  "compare diff",
  "create write save",
  "retry rerun",
  "folder directory",
  "image picture photo",
  "song track",
  "authenticated current my me",
  "get info details",
  "settings configuration preferences",
  "email mail",
];

/** Each pair is a short form and what it stands for. Plain prefixes, such as "config", are found without a list. */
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

export const USUAL_WORDS: ReadonlySet<string> = new Set(SYNONYMS.map((group) => group.split(" ")[0]));

/** This maps a word's stem to its synonyms. */
export const synonyms: ReadonlyMap<string, string[]> = relate(SYNONYMS.map((group) => group.split(" ")));

/** This maps the stem of a short form to the long forms, and the other way round. */
export const abbreviations: ReadonlyMap<string, string[]> = relate(
  ABBREVIATIONS.split(",").map((pair) => pair.split("=")),
);
