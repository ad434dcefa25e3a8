#include "slotstore/client/cli/grammar/grammar.h"

#include <absl/strings/ascii.h>

#include "slotstore/client/cli/commands/commands.h"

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

}  // namespace slotstore::cli
