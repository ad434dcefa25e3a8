#include "slotstore/client/cli/arguments.h"

#include <array>
#include <cstdlib>
#include <iostream>
#include <limits>

#include <CLI/CLI.hpp>
#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_join.h>

#include "slotstore/client/cli/commands.h"
#include "slotstore/client/cli/completion.h"
#include "slotstore/client/cli/option_types.h"
#include "slotstore/core/contract/command_line.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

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

// Declares the commands, and binds what they take to one Arguments.
class Grammar {
 public:
  explicit Grammar(Arguments& arguments) : arguments_(arguments) {
    app_.footer(kFooter);
    app_.set_version_flag("--version", "slotctl " SLOTSTORE_VERSION);
    app_.require_subcommand(1);
    app_.fallthrough();
    AddGlobalOptions();
    AddWorldCommands();
    AddPoolCommands();
    AddObjectCommands();
    AddImportAndExport();
    AddMultiplayerCommands();
    AddWatch();
    AddSavegameCommands();
    AddClusterCommands();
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
  }

  CLI::App& app() { return app_; }

 private:
  CLI::App& Add(CLI::App& parent, const char* name, absl::Status (*command)(Context&),
                const char* help) {
    CLI::App& added = *parent.add_subcommand(name, help);
    added.footer("The options of slotctl itself, such as --world, work here too.");
    if (command == nullptr) return *added.require_subcommand(1);
    added.final_callback([this, command] { arguments_.command = command; });
    return added;
  }

  CLI::App& WithSubject(CLI::App& command, const char* name, const char* help) {
    command.add_option(name, arguments_.subject, help)->type_name("")->required();
    return command;
  }

  static void RequireOne(CLI::App& command, CLI::Option* first, CLI::Option* second) {
    RequireAny(command, first->excludes(second), second);
  }

  static void RequireAny(CLI::App& command, CLI::Option* first, CLI::Option* second) {
    command.parse_complete_callback([first, second] {
      if (first->empty() && second->empty())
        throw CLI::RequiredError(first->get_name() + " or " + second->get_name());
    });
  }

  void AddValue(CLI::App& command) {
    CLI::Option* value = AddText(command, "VALUE", "", arguments_.value,
                                 "The value; JSON for json and proto pools, and pools with fields");
    RequireOne(command, value,
               AddText(command, "--file", "F", arguments_.file,
                       "Take the value from a file; - is standard input"));
  }

  void AddHandles(CLI::App& command) {
    command.add_option("HANDLE", arguments_.subjects, "Handles, @names, or -")
        ->type_name("")
        ->required();
  }

  CLI::Option* AddSchema(CLI::App& command) {
    CLI::Option* schema = AddText(command, "--schema", "FILE.proto", arguments_.schema,
                                  "Defines a proto pool's message; or a descriptor set");
    command
        .add_option("-I,--proto-path", arguments_.proto_paths,
                    "Another folder to look for imports in")
        ->type_name("DIR")
        ->check(NotEmpty("the path"))
        ->allow_extra_args(false);
    return schema;
  }

  void AddMaxValueBytes(CLI::App& command) {
    AddSize(command, "--max-value-bytes", arguments_.max_value_bytes, limits::kLargestValueBytes,
            "The largest value of a bytes or proto pool: 1MiB by default, and up to 64MiB");
  }

  void AddIfRevision(CLI::App& command) {
    AddNumber(command, "--if-revision", "R", arguments_.if_revision, 1, UINT64_MAX,
              "Only if the object's last change was revision R, as --json get shows it");
  }

  CLI::App& WithFile(CLI::App& command, const char* help) {
    AddText(command, "FILE", "", arguments_.file, help)->required();
    return command;
  }

  static CLI::Option* AddChoice(CLI::App& command, const char* flag,
                                const std::vector<std::string>& choices,
                                const std::function<void(const std::string&)>& take,
                                const char* help) {
    return command.add_option_function<std::string>(flag, take, help)
        ->type_name(absl::StrJoin(choices, "|"))
        ->check(CLI::IsMember(choices).description(""));
  }

  CLI::Option* AddFormat(CLI::App& command, const std::vector<std::string>& formats,
                         const char* help) {
    return AddChoice(
        command, "--format", formats, [this](const std::string& name) { arguments_.format = name; },
        help);
  }

  static CLI::Option* AddFields(CLI::App& command, const char* flag, std::string& fields,
                                const char* help) {
    return command.add_option(flag, fields, help)
        ->type_name("NAME:TYPE[=DEFAULT],...")
        ->check(NotEmpty("the list of fields"));
  }

  static CLI::Option* AddRepeated(CLI::App& command, const char* flag, const char* type,
                                  std::vector<std::string>& values, const char* help) {
    return command.add_option(flag, values, help)
        ->type_name(type)
        ->check(NotEmpty("the value"))
        ->allow_extra_args(false);
  }

  // Returns --rename and --drop. `prefix` stands before a field in the help.
  std::array<CLI::Option*, 2> AddFieldChanges(CLI::App& command, const std::string& prefix) {
    const auto read = [this](const std::vector<std::string>& pairs) {
      for (const std::string& pair : pairs) {
        const size_t sign = pair.rfind('=');
        if (sign == std::string::npos || sign == 0 || sign + 1 == pair.size())
          throw CLI::ValidationError("--rename", "takes OLD=NEW, not " + internal::Quote(pair));
        arguments_.renames.emplace_back(pair.substr(0, sign), pair.substr(sign + 1));
      }
    };
    return {command
                .add_option_function<std::vector<std::string>>("--rename", read,
                                                               "A field that has a new name")
                ->type_name(prefix + "OLD=NEW")
                ->allow_extra_args(false),
            AddRepeated(command, "--drop", (prefix + "FIELD").c_str(), arguments_.drops,
                        "A field that may be lost")};
  }

  void AddNewName(CLI::App& command) {
    command.add_flag("--no-name", arguments_.no_name, "Take its name away")
        ->excludes(AddText(command, "--name", "NAME", arguments_.name, "Its new name"));
  }

  CLI::Option* AddStopAt(CLI::App& command) {
    return AddRepeated(command, "--stop-at", "POOL", arguments_.stop_at,
                       "Leave this pool's objects behind");
  }

  void AddGlobalOptions() {
    app_.add_option("--server", arguments_.servers,
                    "The server; a primary and its replicas; or any of a cluster")
        ->type_name("HOST:PORT[,...]")
        ->envname("SLOTSTORE_SERVER")
        ->capture_default_str();
    app_.add_option("--world", arguments_.world, "The world to work in")
        ->type_name("NAME")
        ->envname("SLOTSTORE_WORLD")
        ->capture_default_str();
    app_.add_option("--token", arguments_.token,
                    "A bearer token; the variable keeps it out of process lists")
        ->type_name("T")
        ->envname("SLOTSTORE_TOKEN");
    app_.add_flag("--tls", arguments_.tls, "Use TLS, trusting the system's authorities");
    AddText(app_, "--tls-ca", "FILE", arguments_.tls_ca, "Use TLS, trusting this authority")
        ->envname("SLOTSTORE_TLS_CA");
    CLI::Option* certificate = AddText(app_, "--tls-cert", "FILE", arguments_.tls_cert,
                                       "Use TLS, and show this certificate")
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

  void AddWorldCommands() {
    CLI::App& world = Add(app_, "world", nullptr, "Create, list or drop worlds");
    WithSubject(Add(world, "create", CreateWorld, "Create an empty world"), "NAME", "Its name");
    Add(world, "list", ListWorlds, "Print a world's name a line");
    WithSubject(Add(world, "drop", DropWorld, "Remove a world and all in it"), "NAME", "Its name");
  }

  void AddPoolCommands() {
    CLI::App& pool = Add(app_, "pool", nullptr, "Create, list, upgrade, clear or drop pools");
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
    WithSubject(Add(pool, "clear", ClearPool, "Destroy all of a pool's objects"), "NAME",
                "Its name");
    WithSubject(Add(pool, "drop", DropPool, "Remove a pool and its objects"), "NAME", "Its name");
  }

  void AddObjectCommands() {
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

    CLI::App& update = WithSubject(Add(app_, "update", Update, "Replace an object's value"),
                                   "HANDLE", "The object");
    AddValue(update);
    AddIfRevision(update);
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

    AddHandles(Add(app_, "destroy", Destroy, "Destroy objects, all or none"));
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

  CLI::Option* AddTtl(CLI::App& command, const char* help) {
    const auto read = [this](const std::string& text) {
      const double seconds = ValueOrThrow("--ttl", internal::ParseRealNumber(text, 0, 1e12));
      arguments_.ttl =
          std::chrono::ceil<std::chrono::milliseconds>(std::chrono::duration<double>(seconds));
    };
    return command.add_option_function<std::string>("--ttl", read, help)->type_name("SECONDS");
  }

  void AddAttributes(CLI::App& command) {
    AddNumber(command, "--zone", "N", arguments_.zone, 0, UINT32_MAX, "Its zone; 0 is none");
    AddNumber(command, "--owner", "SESSION", arguments_.owner, 0, UINT64_MAX,
              "The session that alone may write it; 0 lets anyone");
    // Bound to the optional itself, the flag would set that even when it is not given.
    command.add_flag_function(
        "--destroy-with-owner,!--keep-after-owner",
        [this](int64_t count) { arguments_.destroy_with_owner = count > 0; },
        "Whether it ends with its owner's session; by default it stays, without an owner");
    AddTtl(command, "Destroy it after this long; 0 lets it live");
  }

  template <typename Field>
  static CLI::Option* AddAmount(CLI::App& command, const char* flag, Field& field,
                                const char* help) {
    const auto read = [flag, &field](const std::string& text) {
      constexpr double kMost = std::numeric_limits<double>::max();
      int64_t integer = 0;
      const absl::StatusOr<double> real = internal::ParseRealNumber(text, -kMost, kMost);
      const bool is_real = text.find_first_of(".eE") != std::string::npos;
      if (is_real ? !real.ok() : !absl::SimpleAtoi(text, &integer))
        throw CLI::ValidationError(flag, "takes a 64-bit integer, or a number such as 0.5");
      field = is_real ? Number(*real) : Number(integer);
    };
    return command.add_option_function<std::string>(flag, read, help)->type_name("NUMBER");
  }

  void AddMultiplayerCommands() {
    CLI::App& set = Add(app_, "set", Set,
                        "Move objects to a zone, hand them over, rename them, or let them expire");
    AddHandles(set);
    AddAttributes(set);
    AddNewName(set);

    CLI::App& add = WithSubject(
        Add(app_, "add", AddToField, "Add to a number inside an object, and print the sum"),
        "HANDLE", "The object");
    AddAmount(add, "AMOUNT", arguments_.amount, "It may be negative")->required();
    CLI::Option* offset = AddNumber(add, "--offset", "N", arguments_.field.offset, 0, UINT32_MAX,
                                    "Where a fixed record holds the number");
    RequireOne(add,
               add.add_option("--pointer", arguments_.pointer,
                              "Where its JSON has the number, such as /stats/hp")
                   ->type_name("P"),
               offset);
    const auto read_type = [this](const std::string& name) {
      if (!v1::NumberType_Parse("NUMBER_TYPE_" + absl::AsciiStrToUpper(name),
                                &arguments_.field.type))
        throw CLI::ValidationError("--type",
                                   "takes int8 to int64, uint8 to uint64, float or double");
    };
    offset->needs(add.add_option_function<std::string>("--type", read_type, "The type at --offset")
                      ->type_name("int32|uint8|float|...")
                      ->needs(offset));
    AddAmount(add, "--min", arguments_.bounds.min, "Refuse a sum below this");
    AddAmount(add, "--max", arguments_.bounds.max, "Refuse a sum above this");
    add.add_flag("--clamp", arguments_.bounds.clamp, "Stop at a bound rather than refuse");
    add.add_flag("--create", arguments_.bounds.create, "Start a missing number from 0");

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

  void AddImportAndExport() {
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

    AddFormat(WithFile(WithSubject(Add(app_, "export", Export,
                                       "Write a pool's values as import reads them"),
                                   "POOL", "The pool"),
                       "It is replaced atomically; - is standard output"),
              {"csv", "tsv", "jsonl"}, "By default .csv and .tsv files are tables");
  }

  void AddSavegameCommands() {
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
    CLI::Option* merge = load.add_flag(
        "--merge", arguments_.merge, "Add its objects under new handles, and print OLD NEW pairs");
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

  void AddClusterCommands() {
    CLI::App& cluster =
        Add(app_, "cluster", nullptr,
            "Show a cluster, hand over a primary's role, move a world, or remove a group");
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
    WithSubject(
        Add(cluster, "remove", RemoveGroup, "Forget a group whose servers have all stopped"),
        "GROUP", "Its name")
        .add_flag("--forget-worlds", arguments_.forget_worlds,
                  "Also if it has worlds; their names become free");
  }

  void AddWatch() {
    CLI::App& watch =
        Add(app_, "watch", Watch, "Print the world's objects, and then a change a line");
    watch.add_option("POOL", arguments_.subjects, "Only these pools")->type_name("");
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

  Arguments& arguments_;
  CLI::App app_{"Reads and writes a slotstore server.", "slotctl"};
};

// CLI11 takes an empty variable for one that is not set. But it usually comes from a mistake in a
// script, which would then write to the default world, or send its token without TLS.
void RefuseEmptyVariables(const CLI::App& app, const Arguments& arguments) {
  const auto command = arguments.command;
  if (command == Completion || command == Inspect || command == Verify) return;
  for (const CLI::Option* option : app.get_options()) {
    const std::string& variable = option->get_envname();
    if (variable.empty() || !option->empty() || option->check_lname("token")) continue;
    if (std::getenv(variable.c_str()) != nullptr)
      throw CLI::ValidationError(variable + " is empty; give it a value, or unset it");
  }
}

CommandWords WordsOf(const CLI::App& command) {
  CommandWords words{command.get_name()};
  for (const CLI::Option* option : command.get_options()) {
    for (const std::string& name : option->get_lnames())
      words.options.push_back(
          {"--" + name, option->get_expected_max() > 0, option->get_type_name()});
  }
  for (const CLI::App* each : command.get_subcommands({})) words.commands.push_back(WordsOf(*each));
  return words;
}

}  // namespace

std::variant<Arguments, int> ParseArguments(int argc, char** argv) {
  Arguments arguments;
  Grammar grammar(arguments);
  CLI::App& app = grammar.app();
  if (argc > 2 && argv[1] == kCompleteCommand) {
    for (const std::string& word : Complete(WordsOf(app), {argv + 2, argv + argc}))
      std::cout << word << '\n';
    return 0;
  }
  try {
    ParseLiterally(app, argc, argv);
    RefuseEmptyVariables(app, arguments);
  } catch (const CLI::Success& help) {
    return app.exit(help);
  } catch (const CLI::ParseError& error) {
    std::string command = "slotctl";
    for (CLI::App* level = &app; !level->get_subcommands().empty();) {
      level = level->get_subcommands().front();
      command += " " + level->get_name();
    }
    const std::vector<std::string> unknown = app.remaining(/*recurse=*/true);
    const bool mistyped = !unknown.empty() && unknown.front() != "--";
    std::cerr << "error: "
              << (mistyped ? "unexpected " + internal::Quote(AsTyped(unknown.front()))
                           : internal::Printable(error.what()))
              << "\nRun " << command << " --help for usage.\n";
    return 2;
  }
  return arguments;
}

}  // namespace slotstore::cli
