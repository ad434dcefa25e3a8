// The part of the Grammar that is about files: imports, exports and savegames.
#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/grammar/grammar.h"

namespace slotstore::cli {

void Grammar::AddImportAndExport() {
  CLI::App& import = WithFile(
      WithSubject(
          Add(app_, "import", Import,
              "Create an object from each record of a file, all or none, and print the handles"),
          "POOL", "Their pool"),
      "A record a line, JSON documents, one JSON array, or a table; - is standard input");
  AddFormat(import, {"csv", "tsv", "json", "jsonl"}, "By default .csv and .tsv files are tables");
  import.add_flag("--lenient", arguments_.lenient,
                  "Take JSON with comments and trailing commas, and NaN and Infinity as null");
  AddChoice(
      import, "--separator", {"comma", "semicolon", "tab", "bar"},
      [this](const std::string& name) {
        arguments_.separator = name == "comma"       ? ','
                               : name == "semicolon" ? ';'
                               : name == "tab"       ? '\t'
                                                     : '|';
      },
      "Between a table's cells; by default the file shows it");
  AddChoice(
      import, "--decimal", {"point", "comma"},
      [this](const std::string& name) { arguments_.decimal_mark = name == "point" ? '.' : ','; },
      "The decimal mark of a table's numbers; by default they show it");
  AddText(import, "--code-page", "NAME", arguments_.code_page,
          "Of a file that is not Unicode, such as 1251")
      ->check(NotEmpty("the name"));

  AddFormat(WithFile(WithSubject(
                         Add(app_, "export", Export, "Write a pool's values as import reads them"),
                         "POOL", "The pool"),
                     "It is replaced atomically; - is standard output"),
            {"csv", "tsv", "jsonl"}, "By default .csv and .tsv files are tables");
}

void Grammar::AddSavegameCommands() {
  CLI::App& save = WithFile(Add(app_, "save", Save, "Write the world to a savegame"),
                            "It is replaced atomically");
  AddFormat(save, {"binary", "json"}, "Compressed and checksummed, or readable")
      ->default_str("binary");
  CLI::Option* roots =
      save.add_option("--root", arguments_.subjects, "Only these objects, and what they reach")
          ->type_name("HANDLE");
  AddStopAt(save)->needs(roots);
  AddText(save, "--title", "TEXT", arguments_.title, "For a load menu");
  AddText(save, "--game-version", "TEXT", arguments_.game_version, "For a load menu");
  AddText(save, "--thumbnail", "FILE", arguments_.thumbnail, "An image for a load menu");
  CLI::App& load = WithFile(
      Add(app_, "load", Load,
          "Read a savegame into a world: a new or empty one, unless it rolls back or merges"),
      "In either format");
  CLI::Option* merge = load.add_flag("--merge", arguments_.merge,
                                     "Add its objects under new handles, and print OLD NEW pairs");
  load.add_flag("--rollback", arguments_.rollback, "Replace all that the world holds")
      ->excludes(merge);
  AddText(load, "--name-prefix", "TEXT", arguments_.name,
          "Put this before the merged objects' names")
      ->needs(merge);
  CLI::Option* migrate =
      load.add_flag("--migrate", arguments_.migrate,
                    "Keep the world's pools and types, and convert the file's objects");
  for (CLI::Option* change : AddFieldChanges(load, "POOL.")) change->needs(migrate);
  load.add_flag("--keep-expiry-times", arguments_.keep_expiry_times,
                "Objects expire when they would have, not after the time that they had left");
  load.add_flag("--allow-duplicates", arguments_.allow_duplicates,
                "Also if objects have been transferred out since the save");

  CLI::App& transfer =
      Add(app_, "transfer", Transfer,
          "Move objects and what they reach to another world, and print OLD NEW pairs");
  AddHandles(transfer);
  transfer.add_option("--to", arguments_.target_world, "The world that they go to")
      ->type_name("WORLD")
      ->required();
  AddStopAt(transfer);
  AddText(transfer, "--name-prefix", "TEXT", arguments_.name, "Put this before their names");

  WithFile(Add(app_, "inspect", Inspect, "Print what a savegame holds, without a server"),
           "In either format")
      .add_flag("--label", arguments_.label_only,
                "Read only its title, game version and thumbnail");
  WithFile(Add(app_, "verify", Verify, "Check that a savegame would load, without a server"),
           "In either format");
}

}  // namespace slotstore::cli
