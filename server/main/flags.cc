#include "slotstore/server/main/flags.h"

#include <iostream>

#include <CLI/CLI.hpp>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/proto/wire/address.h"

namespace slotstore::internal {
namespace {

CLI::Validator Checked(const std::function<absl::Status(const std::string&)>& check) {
  return {[check](const std::string& text) { return std::string(ErrorText(check(text))); }, ""};
}

CLI::Option* AddAddress(CLI::App& app, const char* flag, std::string& value, const char* help) {
  return app.add_option(flag, value, help)
      ->type_name("HOST:PORT")
      ->capture_default_str()
      ->check(Checked([](const std::string& text) { return Address::Parse(text).status(); }));
}

template <typename Size>
CLI::Option* AddSize(CLI::App& app, const char* flag, Size& value, const char* help) {
  // The later transform runs first, and keeps a minus sign from wrapping around.
  const auto non_negative = [](const std::string& text) {
    return text.starts_with('-') ? Error(Reason::kInvalidRequest, "a size cannot be negative")
                                 : absl::OkStatus();
  };
  return app.add_option(flag, value, help)
      ->type_name("BYTES")
      ->transform(CLI::AsSizeValue(/*kb_is_1000=*/false).description(""))
      ->transform(Checked(non_negative));
}

CLI::Option* AddName(CLI::App& app, const char* flag, std::string& value, const char* help) {
  return app.add_option(flag, value, help)
      ->type_name("NAME")
      ->check(Checked([](const std::string& text) { return CheckName("replica", text); }));
}

void AddDirectory(CLI::App& command, Flags& flags) {
  command
      .add_option("directory,--data-dir", flags.data_dir, "The data directory; it is not changed")
      ->type_name("DIR")
      ->required();
}

}  // namespace

std::variant<Flags, int> ParseFlags(int argc, char** argv) {
  Flags flags;
  EngineOptions& engine = flags.engine;
  std::string durability = "sync";
  CLI::App app("The slotstore server: typed pools of objects under generational handles.",
               "slotstored");
  app.footer("Sizes take a unit, as in 512MiB or 4GiB. Port 0 picks a free port.");
  app.set_version_flag("--version", "slotstored " SLOTSTORE_VERSION);
  app.require_subcommand(0, 1);

  AddAddress(app, "--listen", flags.listen, "Where to serve gRPC");
  AddAddress(app, "--metrics-listen", flags.metrics_listen, "Where to serve /metrics");
  app.add_option("--data-dir", flags.data_dir, "Where to keep the data; without it, in memory only")
      ->type_name("DIR");
  app.add_option("--durability", durability,
                 "Answer a write once it is synced; or once it is written, syncing every second; "
                 "or never sync")
      ->type_name("sync|interval|none")
      ->capture_default_str()
      ->check(CLI::IsMember({"sync", "interval", "none"}).description(""));
  AddAddress(app, "--follow", engine.follow, "Be a read-only replica of this primary");
  AddName(app, "--name", engine.name, "This server's name as a replica");
  AddName(app, "--sync-replica", engine.synchronous_replica,
          "As the primary, show nothing until the replica with this --name holds it");
  AddSize(app, "--max-memory", engine.max_memory_bytes,
          "Refuse writes that take the worlds' memory past this");
  AddSize(app, "--history-bytes", engine.history_bytes,
          "Changes kept in memory for watchers; by default 8MiB, and 256KiB until the first comes");
  AddSize(app, "--log-bytes", engine.log_bytes,
          "The least log between snapshots, and the older log kept for watchers and replicas")
      ->default_str("16MiB");
  app.add_option("--log-level", flags.log_level, "What to log on standard error")
      ->type_name("debug|info|warn|error")
      ->capture_default_str()
      ->check(CLI::IsMember({"debug", "info", "warn", "error"}).description(""));

  CLI::App& verify = *app.add_subcommand("verify", "Check a stopped server's data directory");
  AddDirectory(verify, flags);
  CLI::App& repair = *app.add_subcommand(
      "repair", "Copy what precedes the damage in a data directory to a new one");
  AddDirectory(repair, flags);
  repair.add_option("target,--into", flags.repair_into, "A new or empty directory")
      ->type_name("DIR")
      ->required();

  try {
    app.parse(argc, argv);
    // Either would quietly give a server that keeps nothing.
    if (flags.data_dir.empty() && app.count("--data-dir") > 0)
      throw CLI::ValidationError("--data-dir is empty");
    if (flags.data_dir.empty() && app.count("--durability") > 0 && durability != "none") {
      throw CLI::ValidationError("--durability " + durability + " needs --data-dir");
    }
  } catch (const CLI::Success& help) {
    return app.exit(help);
  } catch (const CLI::ParseError& error) {
    std::cerr << "error: " << Printable(error.what()) << "\nRun slotstored --help for the flags.\n";
    return 2;
  }
  for (const Durability each : {Durability::kSync, Durability::kInterval, Durability::kNone}) {
    if (DurabilityName(each) == durability) engine.durability = each;
  }
  if (verify) flags.command = Flags::Command::kVerify;
  if (repair) flags.command = Flags::Command::kRepair;
  return flags;
}

}  // namespace slotstore::internal
