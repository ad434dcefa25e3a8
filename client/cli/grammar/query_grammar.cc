// The part of the Grammar that is about watches and queries.
#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/grammar/grammar.h"

namespace slotstore::cli {

void Grammar::AddWatch() {
  CLI::App& watch =
      Add(app_, "watch", Watch, "Print the world's objects, and then a change a line");
  watch.add_option("POOL", arguments_.subjects, "Only these pools")->type_name("");
  CLI::Option* near = AddQueryOptions(watch);
  CLI::Option* limit = AddLimit(watch);
  AddDistance(watch, "--margin", arguments_.margin,
              "An object leaves only once it is this much further away")
      ->needs(near)
      ->excludes(limit);
  CLI::Option* topics =
      AddList(watch, "--topics", "T[,...]", "Also print the events of these topics",
              [this](const std::string& topic) { arguments_.topics.push_back(topic); });
  watch
      .add_flag("--events-only", arguments_.events_only,
                "Without POOL, follow no pool rather than all")
      ->needs(topics);
  AddNumbers(watch, "--zones", arguments_.zones,
             "Only the objects in these zones, or with no zone");
  AddNumber(watch, "--tick-ms", "MS", arguments_.tick_ms, 0, limits::kLongestTickMs,
            "Only each object's latest state, once in this long");
  CLI::Option* changes_only = watch.add_flag("--changes-only", arguments_.changes_only,
                                             "Leave out the objects that exist already");
  AddNumber(watch, "--after-revision", "R", arguments_.after_revision, 0, UINT64_MAX,
            "Start with the changes after revision R")
      ->excludes(changes_only);
  AddNumber(watch, "--until-revision", "R", arguments_.until_revision, 0, UINT64_MAX,
            "Exit once revision R is reached");
}

void Grammar::AddQueryCommands() {
  AddParams(WithSubject(
      Add(app_, "eval", Eval, "Print the value of an expression as JSON, without a server"), "EXPR",
      "Such as '1 + 2 * 3'"));

  const auto add_explain = [this](CLI::App& command) {
    return command.add_flag(
        "--explain", arguments_.explain,
        "Print instead which index was used, and how many objects were examined");
  };
  const auto add_values = [this](CLI::App& command) {
    return command.add_flag("--values", arguments_.values,
                            "Print each object's value after its handle");
  };
  CLI::App& query = WithSubject(
      Add(app_, "query", RunQuery, "Print the handle of each object that matches, one a line"),
      "POOL", "The pool");
  AddQueryOptions(query);
  AddLimit(query);
  CLI::Option* values = add_values(query);
  CLI::Option* count =
      query.add_flag("--count", arguments_.count_only, "Print only how many there are")
          ->excludes(values);
  CLI::Option* explain = add_explain(query);
  query.add_flag("--destroy", arguments_.destroy, "Destroy them, all or none, and print how many")
      ->excludes(values, count, explain);

  CLI::App& rank =
      WithSubject(Add(app_, "rank", Rank, "Print an object's place in an order, from 1"), "HANDLE",
                  "The object");
  AddQueryOptions(rank);
  CLI::Option* around =
      AddNumber(rank, "--around", "N", arguments_.around, 0, limits::kRankNeighbors,
                "Print it and so many on either side, as RANK HANDLE");
  add_values(rank)->needs(around);
  add_explain(rank);

  CLI::App& index = Add(app_, "index", nullptr, "Create, list or drop indexes");
  const auto with_names = [this](CLI::App& command) -> CLI::App& {
    AddText(WithSubject(command, "POOL", "Its pool"), "NAME", "", arguments_.name, "Its name")
        ->required();
    return command;
  };
  CLI::App& create =
      with_names(Add(index, "create", CreateIndex, "Index a pool by some of its fields"));
  AddOn(create, "Its fields, such as league,points")->required();
  CLI::Option* unique =
      create.add_flag("--unique", arguments_.unique, "Refuse two objects that agree in them");
  create.add_flag("--spatial", arguments_.spatial, "They are a position, for --near")
      ->excludes(unique);
  AddText(Add(index, "list", ListIndexes,
              "Print an index a line: pool, name, kind, fields, entries and bytes"),
          "POOL", "", arguments_.name, "Only this pool's");
  with_names(Add(index, "drop", DropIndex, "Remove an index"));

  CLI::App& emit =
      WithSubject(Add(app_, "emit", Emit, "Send a transient event to the watchers of a topic"),
                  "TOPIC", "Any name");
  AddValue(emit, "The message");
  AddNumber(emit, "--zone", "N", arguments_.zone, 0, UINT32_MAX,
            "Only to those that follow this zone");
  AddNumber(emit, "--to-session", "ID", arguments_.session_subject, 1, UINT64_MAX,
            "Only to those that watch with this --session");
}

}  // namespace slotstore::cli
