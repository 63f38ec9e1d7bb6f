/** These lists group English and command-line words by what they say of a tool. Nothing here belongs to one API. */

type Words = ReadonlySet<string>;

const set = (text: string): Words => new Set(text.trim().split(/\s+/));

/** After one of these verbs, the rest of a name is the thing that is read, as in `getPost`. */
export const READS: Words = set(`
  get list search find fetch read query describe show view lookup look count check is has can validate verify
  calculate calc compute estimate preview inspect retrieve browse parse analyze analyse compare explain
  summarize summarise translate predict forecast recommend suggest detect identify classify evaluate determine
  measure simulate extract display enumerate explore discover obtain peek exists contains assess ls grep cat
  whoami head autocomplete recall render visualize diff
`);

/** Each of these verbs marks a write wherever it stands, unless a reading verb came first. */
export const WRITES: Words = set(`
  create add insert update upsert set unset put patch post delete del remove rm destroy drop truncate purge
  clear reset erase wipe flush prune send resend notify publish unpublish submit write rewrite overwrite save
  upload import edit modify change replace rename move copy merge append prepend push commit deploy undeploy
  redeploy migrate rollback revert restore execute exec invoke trigger start stop restart kill terminate
  cancel abort close reopen enable disable toggle activate deactivate reactivate suspend unsuspend resume
  pause unpause approve unapprove reject accept decline deny assign unassign reassign grant revoke invite
  register unregister deregister subscribe unsubscribe pay refund transfer withdraw deposit buy purchase sell
  reserve reschedule sync synchronize archive unarchive lock unlock ban unban unblock mark unmark attach
  detach unlink install uninstall reinstall apply provision deprovision rotate increment decrement reply fork
  make checkout enqueue dequeue dispatch emit cleanup click reboot shutdown poweroff halt hibernate spawn nuke
  shred discard evict expire invalidate expunge obliterate mkdir mkdirs makedirs rmdir rmtree copytree
  copyfile chmod chown chgrp mv cp mkfs symlink mount unmount umount sudo pkill killall popen rebase squash
  stash amend vacuum reindex rebuild recreate regenerate rerun retry upgrade downgrade configure reconfigure
  initialize initialise init setup teardown allocate deallocate associate disassociate dissociate bind unbind
  connect disconnect enroll unenroll promote demote elevate failover undelete undo redo persist mutate alter
  adjust increase decrease resize reorder duplicate clone unfollow unlike unstar unpin unmute unshare unhide
  untag unwatch upvote downvote retweet dismiss acknowledge snooze confirm finalize fulfill fulfil void redeem
  renew donate authorize deauthorize logout signup signout kick quarantine freeze unfreeze drain cordon
  uncordon reload restock ingest inject broadcast announce unzip untar unpack empty press drag navigate hover
  populate customize deliver retrain postpone prioritize hotfix abandon relocate
  setattr setenv putenv adduser useradd userdel passwd fdisk destruct liquidate eject blacklist whitelist scrub
  transmit
`);

/** These verbs are as often nouns. Each marks a write only where a verb is expected: at the start, or after "and". */
export const LEADING_WRITES: Words = set(`
  email mail message sms record log issue tag comment complete store process charge place book schedule block
  link new order ship launch release follow like star pin mute share hide label flag vote tweet leave enter
  exit quit end finish touch trash burn fire call dial print play skip turn switch fill tap swipe backup
  snapshot dump seed refresh login seal mint trade bid swap stake claim rate forward respond answer manage
  escalate raise bump fix repair recover rent hire pop boot silence
`);

/**
 * The object of these verbs decides: `openIssue` writes, and `openFile` may not. With one of the listed objects a verb
 * marks a write, and with any other it is no evidence.
 */
export const WRITES_WITH: ReadonlyMap<string, Words> = new Map(
  Object.entries({
    format: "disk disks drive volume partition device filesystem card usb",
    generate: "key keys token secret password credential credentials certificate invoice",
    open:
      "account issue ticket pull pr case door valve gate lock port position trade dispute app application session",
    load: "balance into",
    take: "offline down ownership snapshot backup payment over",
    select: "option element",
    power: "on off down up cycle",
    sign: "up in out document contract transaction",
    scale: "up down deployment service cluster replicas",
    join: "group channel room team meeting",
    clean: "up cache files folder directory disk old temp database",
    type: "text into keys",
    resolve: "issue incident ticket thread alert comment conflict",
    build: "image project app package container site",
    request: "access refund review reviewers payment approval",
    pull: "image changes repo repository branch model",
    eval: "code script js javascript python",
    evaluate: "code script js javascript python",
    wire: "money funds",
    go: "back forward",
    shut: "down off",
    tear: "down",
    spin: "up down",
    roll: "back out",
    back: "up",
    check: "in out",
  }).map(([verb, objects]) => [verb, set(objects)]),
);

/** A name made of one of these and then one of `FACTS` names a thing to know: `orderStatus`, but not `emailSummary`. */
export const TOPICS: Words = set(`
  order ship trade release like follow label call play rate run vote backup snapshot login star tweet bid claim
`);

export const FACTS: Words = set(`
  status history count counts total size info details stats statistics summary date volume limit notes log results
`);

/** These verbs are also recognised at the start of a longer word, such as `deleteall` or `sendmail`. */
export const GLUED: RegExp =
  /^(delete|remove|destroy|create|update|send|write|kill|purge|upload)(?!(e?[dsr]|e?rs|ing)$)/;

/** These verbs say only that something is done. They mark a write, unless what is done is one of `INQUIRIES`. */
export const DOING: Words = set("run do perform");

export const INQUIRIES: Words = set(`
  report reports query queries search analysis analytics check checks simulation forecast calculation lookup estimate
  comparison validation diagnostics backtest
`);

/** A description that opens with one of these says that the tool hands something back. */
export const GIVING: Words = set("return provide give yield");

/** A name that is one of these alone runs whatever it is given. */
export const SHELLS: Words = set(
  "shell sh bash zsh powershell cmd command terminal system eval ssh subprocess",
);
