// The part of the Grammar that is about clusters.
#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/grammar/grammar.h"

namespace slotstore::cli {

void Grammar::AddClusterCommands() {
  CLI::App& cluster =
      Add(app_, "cluster", nullptr,
          "Show a cluster, hand over a primary's role, move worlds, or remove a group");
  Add(cluster, "status", ClusterStatus, "Print each group's epoch, servers and worlds");
  CLI::App& switchover = Add(cluster, "switchover", Switchover,
                             "Make another server its group's primary, losing nothing");
  switchover
      .add_option("GROUP,--group", arguments_.group, "By default, that of the server at --server")
      ->type_name("NAME")
      ->check(NotEmpty("the name"));
  AddText(switchover, "--to", "NAME", arguments_.name, "The new primary; by default, the standby")
      ->check(NotEmpty("the name"));
  WithSubject(Add(cluster, "move", MoveWorld, "Move a live world to another group"), "WORLD",
              "Its name")
      .add_option("GROUP", arguments_.group, "Where to")
      ->type_name("")
      ->required();
  WithSubject(Add(cluster, "remove", RemoveGroup, "Forget a group whose servers have all stopped"),
              "GROUP", "Its name")
      .add_flag("--forget-worlds", arguments_.forget_worlds,
                "Also if it has worlds; their names become free");

  const auto add_pace = [this](CLI::App& command) {
    AddNumber(command, "--worlds-per-second", "N", arguments_.worlds_per_second, 1, 1'000'000,
              "The most that one group sends")
        ->default_str("100");
    AddSize(command, "--bytes-per-second", arguments_.bytes_per_second, UINT32_MAX,
            "The same for the worlds' memory; by default 32MiB");
    command.add_flag("--no-wait", arguments_.no_wait, "Return once it has begun");
  };
  CLI::App& drain = WithSubject(
      Add(cluster, "drain", DrainGroup, "Move all of a group's worlds away, and keep new ones out"),
      "GROUP", "Its name");
  add_pace(drain);
  drain.add_flag("--cancel", arguments_.cancel, "Stop, and let the group take worlds again");
  CLI::App& rebalance =
      Add(cluster, "rebalance", Rebalance, "Move worlds until the groups' data and load are even");
  add_pace(rebalance);
  rebalance.add_flag("--dry-run", arguments_.dry_run, "Only print what it would move")
      ->excludes(rebalance.add_flag("--cancel", arguments_.cancel, "Stop one that is under way"));
}

}  // namespace slotstore::cli
