// The part of the Grammar that is about the past.
#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/grammar/grammar.h"

namespace slotstore::cli {

CLI::Option* Grammar::AddMoment(CLI::App& command, const char* flag, std::optional<Moment>& moment,
                                const char* help) {
  const auto read = [flag, &moment](const std::string& text) {
    moment = ValueOrThrow(flag, ParseMoment(text));
  };
  return command.add_option_function<std::string>(flag, read, help)->type_name("REVISION|TIME");
}

void Grammar::AddHistoryCommands() {
  const auto add_at = [this](CLI::App* command) {
    return AddMoment(*command, "--at", arguments_.at,
                     "As the world was then; a TIME is such as 2027-01-02T15:04:05Z");
  };
  for (const char* name : {"get", "list", "rank", "refs", "digest", "save", "export"})
    add_at(app_.get_subcommand(name));
  CLI::App* query = app_.get_subcommand("query");
  add_at(query)->excludes(query->get_option("--destroy"));

  CLI::App& world = *app_.get_subcommand("world");
  CLI::App* create = world.get_subcommand("create");
  add_at(create)->needs(AddText(*create, "--from", "WORLD", arguments_.source_world,
                                "Make it a copy of this world, with its rules"));
  const auto add_load_flags = [this](CLI::App& command) {
    command.add_flag("--keep-expiry-times", arguments_.keep_expiry_times,
                     "Objects expire when they would have, not after the time that they had left");
    command.add_flag("--allow-duplicates", arguments_.allow_duplicates,
                     "Also if objects have been transferred out since");
  };
  CLI::App& rewind = WithSubject(
      Add(world, "rewind", RewindWorld, "Roll a world back; what that undoes can still be read"),
      "NAME", "Its name");
  AddMoment(rewind, "--to", arguments_.to, "How far")->required();
  rewind.add_flag("--migrate", arguments_.migrate, "Keep the world's present pools and types");
  add_load_flags(rewind);

  CLI::App& restore =
      Add(app_, "restore", Restore,
          "Bring objects back as they were, the dead under new handles, and print OLD NEW pairs");
  AddHandles(restore);
  AddMoment(restore, "--at", arguments_.from, "As they were then")->required();
  restore.add_flag("--deep", arguments_.deep,
                   "Also the dead objects that they referred to or would have cascaded to");
  add_load_flags(restore);

  CLI::App& history =
      Add(app_, "history", PrintHistory,
          "Print a change to an object a line, oldest first: revision, time, who, kind and value");
  CLI::Option* handle = AddText(history, "HANDLE", "", arguments_.handle,
                                "The object, alive or not; without one, print each revision");
  history
      .add_flag("--range", arguments_.range, "Print only the first and last revision that is kept")
      ->excludes(handle, AddMoment(history, "--since", arguments_.from, "Start there"));

  CLI::App& diff = WithSubject(
      Add(app_, "diff", Diff,
          "Print a difference a line: kind, handle, pool, field, value before and value after"),
      "A", "A savegame, a revision or a time");
  AddText(diff, "B", "", arguments_.value, "Another of the same; by default the present");
  AddText(diff, "--pool", "NAME", arguments_.name, "Compare only this pool");

  CLI::App& watch = *app_.get_subcommand("watch");
  CLI::Option* replay =
      AddMoment(watch, "--replay", arguments_.from, "Play the past from there, and then exit")
          ->excludes(watch.get_option("--after-revision"));
  AddMoment(watch, "--to", arguments_.to, "Where the replay ends; by default now")->needs(replay);
  const auto read_speed = [this](const std::string& text) {
    arguments_.speed =
        text == "max"
            ? std::numeric_limits<double>::infinity()
            : ValueOrThrow("--speed", internal::ParseRealNumber(text, limits::kLeastSpeed, 1e9));
  };
  watch
      .add_option_function<std::string>("--speed", read_speed, "2 is twice as fast as it happened")
      ->type_name("N|max")
      ->default_str("1")
      ->needs(replay);
}

}  // namespace slotstore::cli
