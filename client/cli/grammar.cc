#include "slotstore/client/cli/grammar.h"

#include <absl/strings/ascii.h>

#include "slotstore/client/cli/commands.h"

namespace slotstore::cli {
namespace {

constexpr const char* kFooter =
    R"(A HANDLE is pool:generation:index, or @name. Where handles are listed, - reads them from
standard input, one a line. Put -- before a value that starts with a dash.

  slotctl pool create players --type bytes
  slotctl create players 'hp=30' --name player/alice
  slotctl get @player/alice
  slotctl list players | slotctl destroy -

A failure prints "error: REASON: message" and exits 1; wrong usage exits 2.)";

}  // namespace

Grammar::Grammar(CLI::App& app, Arguments& arguments) : app_(app), arguments_(arguments) {
  app_.footer(kFooter);
  app_.set_version_flag("--version", "slotctl " SLOTSTORE_VERSION);
  app_.require_subcommand(1);
  app_.fallthrough();
  AddGlobalOptions();
  AddWorldCommands();
  AddPoolCommands();
  AddObjectCommands();
  AddQueryCommands();
  AddImportAndExport();
  AddMultiplayerCommands();
  AddPlayerCommands();
  AddWatch();
  AddSavegameCommands();
  AddClusterCommands();
  AddGenerate();
  Add(app_, "digest", Digest, "Print one hash of the world's pools, handles, names and values");
  Add(app_, "stats", Stats, "Print occupancy and memory");
  CLI::App& top =
      Add(app_, "top", Top, "Show pools, pages, rates and lag live, until q is pressed");
  AddSeconds(top, "--interval", arguments_.interval_seconds, 0.05, 3600, "Between two frames");
  AddNumber(top, "--frames", "N", arguments_.count, 1, UINT32_MAX,
            "Stop after this many; without a terminal, 1 by default");
  Add(app_, "health", Health, "Print \"serving\", or fail if a server at --server is not");
  Add(app_, "compact", Compact, "Give back the world's unused memory, and print how much");
  Add(app_, "promote", Promote, "Make the replica at --server the primary");
  Add(app_, "completion", Completion, "Print a script that completes slotctl's words in a shell")
      .add_option("SHELL", arguments_.subject, "bash, zsh or fish")
      ->type_name("")
      ->required()
      ->check(CLI::IsMember({"bash", "zsh", "fish"}).description(""));
  AddHistoryCommands();
}

void Grammar::AddGenerate() {
  CLI::App& generate =
      Add(app_, "generate", Generate, "Print source code with the types of the world's pools");
  generate.add_option("POOL", arguments_.subjects, "Only these pools")->type_name("");
  AddChoice(
      generate, "--lang", {"cpp", "typescript", "csharp", "python"},
      [this](const std::string& name) { arguments_.language = name; }, "The language")
      ->required();
  AddText(generate, "--namespace", "NAME", arguments_.name_space,
          "For C++ and C#; pools or Game by default");
  AddRepeated(generate, "--type-name", "POOL=NAME", arguments_.type_names,
              "What to call a pool's record; by default the pool's name and Record");
}

void Grammar::AddGlobalOptions() {
  app_.add_option("--server", arguments_.servers,
                  "The server; a primary and its replicas; or any of a cluster. "
                  "With ws:// or wss:// in front, its web port")
      ->type_name("HOST:PORT[,...]")
      ->envname("SLOTSTORE_SERVER")
      ->capture_default_str();
  app_.add_option("--world", arguments_.world, "The world to work in")
      ->type_name("NAME")
      ->envname("SLOTSTORE_WORLD")
      ->capture_default_str();
  app_.add_option("--token", arguments_.token,
                  "A bearer token or a player's JWT; the variable keeps it out of process lists")
      ->type_name("T")
      ->envname("SLOTSTORE_TOKEN");
  app_.add_flag("--tls", arguments_.tls, "Use TLS, trusting the system's authorities");
  AddText(app_, "--tls-ca", "FILE", arguments_.tls_ca, "Use TLS, trusting this authority")
      ->envname("SLOTSTORE_TLS_CA");
  CLI::Option* certificate =
      AddText(app_, "--tls-cert", "FILE", arguments_.tls_cert, "Use TLS, and show this certificate")
          ->envname("SLOTSTORE_TLS_CERT");
  certificate->needs(
      AddText(app_, "--tls-key", "FILE", arguments_.tls_key, "That certificate's key")
          ->envname("SLOTSTORE_TLS_KEY")
          ->needs(certificate));
  app_.add_flag("--json", arguments_.json, "Print each result as a line of JSON");
  AddChoice(
      app_, "--encoding", {"text", "hex", "base64"},
      [this](const std::string& name) {
        arguments_.encoding = name == "hex"      ? Encoding::kHex
                              : name == "base64" ? Encoding::kBase64
                                                 : Encoding::kText;
      },
      "How binary values are written in arguments, imported lines and output");
  AddNumber(app_, "--min-revision", "R", arguments_.min_revision, 0, UINT64_MAX,
            "Read only once the server has this revision of the world");
  AddNumber(app_, "--session", "ID", arguments_.session, 1, UINT64_MAX, "Write as this session")
      ->envname("SLOTSTORE_SESSION");
  app_.add_flag("--as-authority", arguments_.as_authority,
                "Also write what other sessions own; needs admin");
  AddSeconds(app_, "--timeout", arguments_.timeout_seconds, 0.001, 1e6,
             "How long to wait for an answer");
}

void Grammar::AddWorldCommands() {
  CLI::App& world = Add(app_, "world", nullptr, "Create, copy, list, rewind or drop worlds");
  WithSubject(Add(world, "create", CreateWorld, "Create a world, empty or as a copy"), "NAME",
              "Its name");
  Add(world, "list", ListWorlds, "Print a world's name a line");
  WithSubject(Add(world, "drop", DropWorld, "Remove a world and all in it"), "NAME", "Its name");
}

void Grammar::AddPoolCommands() {
  CLI::App& pool =
      Add(app_, "pool", nullptr, "Create, list, upgrade, clear or drop pools, or set their rules");
  CLI::App& create =
      WithSubject(Add(pool, "create", CreatePool, "Create an empty pool"), "NAME", "Its name");
  CLI::Option* type = create.add_option("--type", arguments_.type, "What it holds")
                          ->type_name("fixed:N|bytes|json|proto:MESSAGE");
  RequireAny(create, type,
             AddFields(create, "--fields", arguments_.fields, "The fields of a fixed record"));
  AddNumber(create, "--max-objects", "N", arguments_.max_objects, 1, UINT32_MAX,
            "Refuse creates beyond this many objects");
  AddMaxValueBytes(create);
  AddNumber(create, "--id", "N", arguments_.pool_id, 0, UINT8_MAX,
            "The first number of its handles");
  AddSchema(create);
  create
      .add_option("--on-destroy", arguments_.on_destroy,
                  "What happens to its objects when something that they refer to is destroyed")
      ->type_name("weak|restrict|cascade|clear")
      ->capture_default_str()
      ->check(CLI::IsMember({"weak", "restrict", "cascade", "clear"}).description(""));
  AddNumbers(create, "--ref-offsets", arguments_.ref_offsets,
             "Where a fixed record holds 8-byte handles");
  create.add_flag("--keep-created", arguments_.keep_created,
                  "Remember the revision that created each object, as _created");
  CLI::App& upgrade =
      WithSubject(Add(pool, "upgrade", UpgradePool,
                      "Give a pool new fields or a new schema, and convert its objects by name"),
                  "NAME", "Its name");
  CLI::Option* schema = AddSchema(upgrade);
  CLI::Option* fields =
      AddFields(upgrade, "--fields", arguments_.fields, "The new fields of a fixed record");
  RequireOne(upgrade, schema, fields);
  AddFieldChanges(upgrade, "");
  AddFields(upgrade, "--original-fields", arguments_.original_fields,
            "What the records hold now, if the pool has no fields yet")
      ->needs(fields);
  upgrade.add_flag("--dry-run", arguments_.dry_run, "Only print what would happen");
  upgrade.add_option("--type", arguments_.type, "If the message has a new name")
      ->type_name("proto:MESSAGE")
      ->check(NotEmpty("the type"));
  AddMaxValueBytes(upgrade);
  Add(pool, "list", ListPools, "Print a pool a line: name, type, id, cap, policy and any fields");
  WithSubject(Add(pool, "clear", ClearPool, "Destroy all of a pool's objects"), "NAME", "Its name");
  WithSubject(Add(pool, "drop", DropPool, "Remove a pool and its objects"), "NAME", "Its name");
}

void Grammar::AddObjectCommands() {
  CLI::App& create = WithSubject(
      Add(app_, "create", Create, "Create an object and print its handle"), "POOL", "Its pool");
  AddValue(create);
  AddText(create, "--handle", "H", arguments_.handle, "Create it under exactly this handle");
  CLI::Option* name =
      AddText(create, "--name", "NAME", arguments_.name, "Name it, so that @NAME finds it");
  create
      .add_flag("--claim", arguments_.claim,
                "Take the object of that name if there is one; either way --session owns it")
      ->needs(name);
  AddAttributes(create);

  CLI::App& get = Add(app_, "get", Get, "Print each object's value and a newline");
  AddHandles(get);
  get.add_option("--pointer", arguments_.pointer,
                 "Only the JSON at this pointer, such as /stats/hp")
      ->type_name("P");
  AddNumber(get, "--depth", "N", arguments_.depth, 0, UINT32_MAX,
            "Also what they refer to, and so on, for N steps");

  CLI::App& update =
      WithSubject(Add(app_, "update", Update, "Replace an object's value"), "HANDLE", "The object");
  AddValue(update);
  AddIfRevision(update);
  AddIf(update);
  AddAttributes(update);
  AddNewName(update);
  AddList(update, "--field-mask", "PATH[,...]", "Replace only these fields of a proto value",
          [this](const std::string& path) { arguments_.field_mask.push_back(path); });

  CLI::App& patch =
      WithSubject(Add(app_, "patch", Patch, "Edit a JSON document, or a record with fields"),
                  "HANDLE", "The document");
  RequireOne(patch,
             AddText(patch, "--json-patch", "FILE", arguments_.json_patch,
                     "RFC 6902; - is standard input"),
             AddText(patch, "--merge-patch", "FILE", arguments_.merge_patch,
                     "RFC 7396; - is standard input"));
  AddIfRevision(patch);
  AddIf(patch);

  CLI::App& destroy = Add(app_, "destroy", Destroy, "Destroy objects, all or none");
  AddHandles(destroy);
  AddIf(destroy);
  WithSubject(Add(app_, "list", List, "Print a live handle a line"), "POOL", "The pool");

  CLI::App& reserve =
      WithSubject(Add(app_, "reserve", Reserve, "Print handles to create objects under later"),
                  "POOL", "Their pool");
  AddNumber(reserve, "COUNT", "", arguments_.count, 1, UINT32_MAX, "How many")->required();
  reserve.add_flag("--range", arguments_.range, "Adjacent ones");
  AddHandles(Add(app_, "release", Release, "Give up reserved handles"));
  WithSubject(Add(app_, "refs", Refs, "Print the objects that refer to one"), "HANDLE",
              "The object, alive or not");
  Add(app_, "check", Check, "Print each reference to a dead object, as REFERRER TARGET");
}

void Grammar::AddMultiplayerCommands() {
  CLI::App& set = Add(app_, "set", Set,
                      "Move objects to a zone, hand them over, rename them, or let them expire");
  AddHandles(set);
  AddAttributes(set);
  AddNewName(set);
  AddIf(set);

  CLI::App& add = WithSubject(
      Add(app_, "add", AddToField, "Add to a number inside an object, and print the sum"), "HANDLE",
      "The object");
  AddAmount(add, "AMOUNT", arguments_.amount, "It may be negative")->required();
  CLI::Option* offset = AddNumber(add, "--offset", "N", arguments_.field.offset, 0, UINT32_MAX,
                                  "Where a fixed record holds the number");
  RequireOne(add,
             add.add_option("--pointer", arguments_.pointer,
                            "Where its JSON has the number, such as /stats/hp")
                 ->type_name("P"),
             offset);
  const auto read_type = [this](const std::string& name) {
    if (!v1::NumberType_Parse("NUMBER_TYPE_" + absl::AsciiStrToUpper(name), &arguments_.field.type))
      throw CLI::ValidationError("--type", "takes int8 to int64, uint8 to uint64, float or double");
  };
  offset->needs(add.add_option_function<std::string>("--type", read_type, "The type at --offset")
                    ->type_name("int32|uint8|float|...")
                    ->needs(offset));
  AddAmount(add, "--min", arguments_.bounds.min, "Refuse a sum below this");
  AddAmount(add, "--max", arguments_.bounds.max, "Refuse a sum above this");
  add.add_flag("--clamp", arguments_.bounds.clamp, "Stop at a bound rather than refuse");
  add.add_flag("--create", arguments_.bounds.create, "Start a missing number from 0");
  AddIf(add);

  CLI::App& session = Add(app_, "session", nullptr, "Open, renew, list or close sessions");
  CLI::App& open = Add(session, "open", OpenSession, "Open a session and print its id");
  AddTtl(open, "How long it lasts without a renewal; 10 by default");
  CLI::Option* name =
      AddText(open, "--name", "NAME", arguments_.name, "For people, and for --resume")
          ->check(NotEmpty("the name"));
  open.add_flag("--resume", arguments_.resume,
                "Take up this token's open session of that name, if there is one")
      ->needs(name);
  const auto with_id = [this](CLI::App& command) {
    AddNumber(command, "ID", "", arguments_.session_subject, 1, UINT64_MAX, "The session")
        ->required();
  };
  with_id(Add(session, "renew", RenewSession, "Give a session a whole lease again"));
  Add(session, "list", ListSessions, "Print a session a line: id, lease in seconds and name");
  with_id(
      Add(session, "close", CloseSession, "End a session, destroying or releasing its objects"));
}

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
  CLI::App& load = WithFile(Add(app_, "load", Load, "Read a savegame into a new or empty world"),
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
  AddNumbers(watch, "--zones", arguments_.zones, "Only the objects in these zones, and in none");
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
