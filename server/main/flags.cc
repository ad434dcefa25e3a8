#include "slotstore/server/main/flags.h"

#include <algorithm>
#include <chrono>
#include <functional>
#include <iostream>
#include <vector>

#include <CLI/CLI.hpp>
#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/command_line.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/contract/time_text.h"
#include "slotstore/proto/wire/address.h"
#include "slotstore/server/main/flag_sources.h"
#include "slotstore/server/main/settings_files.h"

namespace slotstore::internal {
namespace {

CLI::Validator Checked(const std::function<absl::Status(const std::string&)>& check) {
  return {[check](const std::string& text) { return std::string(ErrorText(check(text))); }, ""};
}

// An empty value, as from a variable that was not set, would quietly turn a protection off, or put
// the data somewhere else.
CLI::Validator NotEmpty(const char* what) {
  return {[what](const std::string& text) { return text.empty() ? Concat(what, " is empty") : ""; },
          ""};
}

uint64_t NumberOrThrow(const char* flag, const absl::StatusOr<uint64_t>& number) {
  if (!number.ok()) throw CLI::ValidationError(flag, std::string(ErrorText(number.status())));
  return *number;
}

CLI::Option* AddAddress(CLI::App& app, const char* flag, std::string& value, const char* help) {
  return app.add_option(flag, value, help)
      ->type_name("HOST:PORT")
      ->capture_default_str()
      ->check(Checked([](const std::string& text) { return Address::Parse(text).status(); }));
}

template <typename Size>
CLI::Option* AddSize(CLI::App& app, const char* flag, Size& value, const char* help) {
  const auto read = [flag, &value](const std::string& text) {
    value = NumberOrThrow(flag, ParseSize(text));
  };
  return app.add_option_function<std::string>(flag, read, help)->type_name("BYTES");
}

CLI::Option* AddName(CLI::App& app, const char* flag, std::string& value, const char* help) {
  return app.add_option(flag, value, help)
      ->type_name("NAME")
      ->check(Checked([](const std::string& text) { return CheckName("replica", text); }));
}

CLI::Option* AddFile(CLI::App& app, const char* flag, std::string& path, const char* help) {
  return app.add_option(flag, path, help)->type_name("FILE")->check(NotEmpty("the path"));
}

void AddAccessFlags(CLI::App& app, Flags& flags) {
  AddFile(app, "--token-file", flags.token_file,
          "Require one of its bearer tokens; SIGHUP reads it again");
  AddFile(app, "--tls-cert", flags.tls_cert,
          "Serve TLS with this certificate, and show it to other servers; SIGHUP reads it again");
  AddFile(app, "--tls-key", flags.tls_key, "That certificate's key");
  AddFile(app, "--tls-client-ca", flags.tls_client_ca,
          "Require client certificates from this authority");
  AddFile(app, "--follow-tls-ca", flags.follow_tls_ca,
          "Reach the primary over TLS, trusting this authority");
  AddFile(app, "--follow-token-file", flags.follow_token_file,
          "Holds the token to show the primary");
  app.add_flag("--allow-unauthenticated", flags.allow_unauthenticated,
               "Listen beyond loopback without tokens or client certificates");
}

// For a number or a number of seconds, whose present value is the default.
template <typename Count>
CLI::Option* AddCount(CLI::App& app, const char* flag, Count& value, uint64_t most,
                      const char* help) {
  const auto read = [flag, &value, most](const std::string& text) {
    value = Count(NumberOrThrow(flag, ParseWholeNumber(text, 1, most)));
  };
  return app.add_option_function<std::string>(flag, read, help)
      ->type_name("N")
      ->default_str(Concat(value / Count(1)));
}

Url UrlOrThrow(const char* flag, const std::string& text) {
  const absl::StatusOr<Url> url = Url::Parse(text);
  if (!url.ok()) throw CLI::ValidationError(flag, std::string(ErrorText(url.status())));
  return *url;
}

void AddWebFlags(CLI::App& app, Flags& flags) {
  WebOptions& web = flags.web;
  AddAddress(app, "--web-listen", web.listen,
             "Where to serve HTTP, WebSocket and the explorer; off by default");
  const auto read_origins = [&web](const std::vector<std::string>& texts) {
    for (const std::string& text : texts) {
      for (const absl::string_view part : absl::StrSplit(text, ',')) {
        const Url url = UrlOrThrow("--web-origin", std::string(absl::StripAsciiWhitespace(part)));
        if (!url.path.empty())
          throw CLI::ValidationError("--web-origin",
                                     "an origin has no path; write " + url.origin());
        web.origins.push_back(url);
      }
    }
  };
  app.add_option_function<std::vector<std::string>>(
         "--web-origin", read_origins,
         "A site whose pages may call it; repeat it, or put commas between")
      ->type_name("URL")
      ->allow_extra_args(false);
  app.add_option_function<std::string>(
         "--web-advertise",
         [&web](const std::string& text) { web.advertise = UrlOrThrow("--web-advertise", text); },
         "Where browsers reach it: for redirects, and as an allowed Host")
      ->type_name("URL");
  app.add_flag("--web-players-only", flags.web_players_only,
               "Accept only players' tokens there, and serve no explorer");
  AddFile(app, "--web-tls-cert", flags.web_tls_cert,
          "The web port's certificate, in place of --tls-cert");
  AddFile(app, "--web-tls-key", flags.web_tls_key, "That certificate's key");
  AddCount(app, "--web-anonymous-per-address", web.anonymous_per_address,
           limits::kAnonymousConnections, "Connections from one address that have yet to sign in");
  AddCount(app, "--web-sign-in-seconds", web.sign_in_time, 3600, "How long they have to do so");
  AddCount(app, "--web-silence-seconds", web.silence_time, 3600,
           "How long a socket may answer no ping, or read nothing");
}

void AddPlayerFlags(CLI::App& app, Flags& flags) {
  constexpr uint64_t kMost = 1'000'000'000;
  AddFile(app, "--player-secret-file", flags.player_secret_file,
          "Accept players' JWTs that this secret signs (HS256); SIGHUP reads it again");
  AddFile(app, "--player-jwks", flags.player_jwks,
          "The same for the public keys of this JWK Set (RS256 and ES256)");
  app.add_option("--player-issuer", flags.player_issuer, "Require this \"iss\" of them")
      ->type_name("TEXT")
      ->check(NotEmpty("the issuer"));
  app.add_option("--player-audience", flags.player_audience, "Require this \"aud\" of them")
      ->type_name("TEXT")
      ->check(NotEmpty("the audience"));
  PlayerLimits& each = flags.player_limits;
  AddCount(app, "--player-calls-per-second", each.calls_per_second, kMost,
           "The calls that each player may make");
  AddSize(app, "--player-bytes-per-second", each.bytes_per_second, "What each player may send")
      ->default_str("1MiB");
  AddSize(app, "--player-reply-bytes-per-second", each.reply_bytes_per_second,
          "What each player may be sent before its calls are refused")
      ->default_str("4MiB");
  AddCount(app, "--player-work-ms-per-second", each.work_ms_per_second, kMost,
           "The processor time for which each player may hold a world");
  AddSize(app, "--player-message-bytes", each.message_bytes,
          "A player's largest request, and how far it may grow a value")
      ->default_str("256KiB");
  AddCount(app, "--player-sockets", each.sockets, kMost,
           "The WebSockets that each player may have");
  AddCount(app, "--player-watches", each.watches, kMost, "The watches that each player may have");
  AddCount(app, "--player-objects", each.objects, kMost,
           "The objects that each player may have in a world");
  AddCount(app, "--player-sessions", each.sessions, limits::kSessions,
           "The sessions that each player may have in a world");
}

// After the variables and the file have had their say.
void CheckWebAndPlayerFlags(const CLI::App& app, const Flags& flags) {
  const bool has_keys = !flags.player_secret_file.empty() || !flags.player_jwks.empty();
  for (const CLI::Option* option : app.get_options()) {
    const std::string flag = option->get_name();
    if (!option->empty() && flag.starts_with("--web-") && flags.web.listen.empty())
      throw CLI::ValidationError(flag + " needs --web-listen");
    if (!option->empty() &&
        (flag.starts_with("--player-") ||
         (flag == "--web-players-only" && flags.web_players_only)) &&
        !has_keys)
      throw CLI::ValidationError(flag + " needs --player-secret-file or --player-jwks");
  }
  if (flags.web_tls_cert.empty() != flags.web_tls_key.empty())
    throw CLI::ValidationError("--web-tls-cert and --web-tls-key need each other");
  const PlayerLimits& each = flags.player_limits;
  if (each.bytes_per_second == 0 || each.reply_bytes_per_second == 0 ||
      each.message_bytes < limits::kKiB || each.message_bytes > limits::kMessageBytes)
    throw CLI::ValidationError(
        "--player-message-bytes is from 1KiB to 4MiB, and a player's bytes per second are above 0");
}

template <typename Target>
CLI::Option* AddDuration(CLI::App& app, const std::string& name, Target& target,
                         const std::string& help) {
  const auto read = [name, &target](const std::string& text) {
    const absl::StatusOr<std::chrono::milliseconds> duration = ParseTimeSpan(text);
    if (!duration.ok()) throw CLI::ValidationError(name, std::string(ErrorText(duration.status())));
    target = *duration;
  };
  return app.add_option_function<std::string>(name, read, help)->type_name("DURATION");
}

void AddMonitoringFlags(CLI::App& app, Flags& flags) {
  AddAddress(app, "--metrics-listen", flags.metrics_listen, "Where to serve /metrics");
  AddFile(app, "--metrics-tls-cert", flags.metrics_tls_cert,
          "Serve that over TLS, with this certificate");
  AddFile(app, "--metrics-tls-key", flags.metrics_tls_key, "That certificate's key");
  AddFile(app, "--metrics-token-file", flags.metrics_token_file,
          "Holds the bearer token that a scrape has to show");
  app.add_option("--health-listen", flags.health_listen,
                 "Also answer gRPC health checks here, without TLS")
      ->type_name("HOST:PORT|off")
      ->capture_default_str()
      ->check(Checked([](const std::string& text) {
        return text == "off" ? absl::OkStatus() : Address::Parse(text).status();
      }));
  app.add_option("--log-level", flags.log_level, "What to log on standard error")
      ->type_name("debug|info|warn|error")
      ->capture_default_str()
      ->check(CLI::IsMember({"debug", "info", "warn", "error"}).description(""));
  app.add_option("--log-format", flags.log_format,
                 "A line of text, or a JSON object, for each entry")
      ->type_name("text|json")
      ->capture_default_str()
      ->check(CLI::IsMember({"text", "json"}).description(""));
  AddDuration(app, "--slow-call", flags.slow_call, "Log each call that takes this long, or longer")
      ->default_str("500ms");
}

void AddHistoryFlags(CLI::App& app, Retention& retention) {
  AddDuration(app, "--keep-history", retention.duration,
              "How far back a world can be read, such as 24h; by default, to the last snapshot");
  AddSize(app, "--keep-history-bytes", retention.max_bytes,
          "The most that this may take on disk; past it the oldest history goes")
      ->default_str("10GiB");
}

void AddClusterFlags(CLI::App& app, Flags& flags) {
  ClusterOptions& cluster = flags.cluster;
  const auto read_endpoints = [&cluster](const std::string& text) {
    for (const absl::string_view part : absl::StrSplit(text, ',')) {
      cluster.etcd.emplace_back(absl::StripAsciiWhitespace(part));
      if (const absl::Status valid = Address::Parse(cluster.etcd.back()).status(); !valid.ok())
        throw CLI::ValidationError("--etcd", std::string(ErrorText(valid)));
    }
  };
  app.add_option_function<std::string>("--etcd", read_endpoints,
                                       "Join the cluster that this etcd runs")
      ->type_name("HOST:PORT[,...]");
  app.add_option("--group", flags.engine.group, "The servers that this one shares its worlds with")
      ->type_name("NAME")
      ->check(Checked(CheckGroupName));
  AddAddress(app, "--advertise", cluster.advertise,
             "Where servers and clients reach this one; by default --listen");
  const auto read_lease = [&cluster](const std::string& text) {
    cluster.lease_ttl =
        std::chrono::seconds(NumberOrThrow("--lease-seconds", ParseWholeNumber(text, 2, 3600)));
  };
  app.add_option_function<std::string>("--lease-seconds", read_lease,
                                       "How long a silent primary keeps its role")
      ->type_name("N")
      ->default_str("5");
  app.add_option_function<std::string>(
         "--without-standby",
         [&cluster](const std::string& word) { cluster.goes_on_alone = word == "continue"; },
         "What writes do when the group has no standby")
      ->type_name("wait|continue")
      ->default_str("wait")
      ->check(CLI::IsMember({"wait", "continue"}).description(""));
  app.add_option("--etcd-prefix", cluster.etcd_prefix,
                 "Starts the cluster's keys, so that several can share an etcd")
      ->type_name("TEXT")
      ->capture_default_str()
      ->check(NotEmpty("the prefix"));
  AddFile(app, "--etcd-tls-ca", flags.etcd_tls_ca, "Reach etcd over TLS, trusting this authority");
  AddFile(app, "--etcd-tls-cert", flags.etcd_tls_cert, "The certificate to show etcd");
  AddFile(app, "--etcd-tls-key", flags.etcd_tls_key, "That certificate's key");
  app.add_option("--etcd-user", flags.etcd_user, "Log in to etcd as this user")
      ->type_name("NAME")
      ->check(NotEmpty("the name"));
  AddFile(app, "--etcd-password-file", flags.etcd_password_file, "That user's password");
  AddDuration(app, "--rebalance-every", cluster.rebalance_every,
              "Check this often, such as 5m, whether the groups are uneven, and move worlds if so");
}

// After the variables and the file have had their say.
void CheckClusterFlags(const CLI::App& app, Flags& flags) {
  const auto given = [&](const char* flag) { return app.count(flag) > 0; };
  for (const char* flag : {"--group", "--advertise", "--lease-seconds", "--without-standby",
                           "--etcd-prefix", "--etcd-tls-ca", "--etcd-user", "--rebalance-every"}) {
    if (given(flag) && !given("--etcd")) throw CLI::ValidationError(Concat(flag, " needs --etcd"));
  }
  if (given("--etcd-tls-cert") != given("--etcd-tls-key") ||
      (given("--etcd-tls-cert") && !given("--etcd-tls-ca")))
    throw CLI::ValidationError(
        "a certificate for etcd needs --etcd-tls-cert, --etcd-tls-key and --etcd-tls-ca");
  if (given("--etcd-user") != given("--etcd-password-file"))
    throw CLI::ValidationError("logging in to etcd needs --etcd-user and --etcd-password-file");
  if (flags.cluster.rebalance_every.value_or(std::chrono::seconds(1)) < std::chrono::seconds(1))
    throw CLI::ValidationError("--rebalance-every", "it has to be at least 1s");
  if (!given("--etcd")) return;
  if (!given("--group")) throw CLI::ValidationError("--etcd needs --group");
  if (flags.data_dir.empty() || flags.engine.durability != Durability::kSync)
    throw CLI::ValidationError("--etcd needs --data-dir and --durability sync");
  for (const char* flag : {"--follow", "--sync-replica"}) {
    if (given(flag))
      throw CLI::ValidationError(
          Concat(flag, " does not go with --etcd, which gives out the roles"));
  }
  const Address reached =
      *Address::Parse(given("--advertise") ? flags.cluster.advertise : flags.listen);
  if (reached.host == "0.0.0.0" || reached.host == "::" ||
      (given("--advertise") && reached.port == 0))
    throw CLI::ValidationError(Concat("nobody can reach ", reached.ToString(),
                                      "; give --advertise an address that they can"));
  if (!flags.cluster.etcd_prefix.ends_with('/')) flags.cluster.etcd_prefix += '/';
}

void AddDirectory(CLI::App& command, Flags& flags) {
  command
      .add_option("directory,--data-dir", flags.data_dir, "The data directory; it is not changed")
      ->type_name("DIR")
      ->check(NotEmpty("the path"))
      ->required();
}

void AddTarget(CLI::App& command, Flags& flags) {
  command.add_option("target,--into", flags.target_dir, "A new or empty directory")
      ->type_name("DIR")
      ->check(NotEmpty("the path"))
      ->required();
}

void AddCommands(CLI::App& app, Flags& flags) {
  const auto add = [&](const char* name, Flags::Command command, const char* help) -> CLI::App& {
    return *app.add_subcommand(name, help)->final_callback([&flags, command] {
      flags.command = command;
    });
  };
  AddDirectory(add("verify", Flags::Command::kVerify,
                   "Check a stopped server's data directory, or a backup"),
               flags);
  CLI::App& repair = add("repair", Flags::Command::kRepair,
                         "Copy what precedes the damage in a data directory to a new one");
  AddDirectory(repair, flags);
  AddTarget(repair, flags);

  CLI::App& backup = add("backup", Flags::Command::kBackup,
                         "Copy all the worlds of a running server, as of one moment");
  AddTarget(backup, flags);
  flags.backup_source = flags.listen;
  AddAddress(backup, "--from", flags.backup_source, "The server; a replica will do");
  AddFile(backup, "--token-file", flags.follow_token_file,
          "Holds the token to show it, which needs the right to replicate");
  AddFile(backup, "--tls-ca", flags.follow_tls_ca, "Use TLS, trusting this authority");
  AddFile(backup, "--tls-cert", flags.tls_cert, "The certificate to show it");
  AddFile(backup, "--tls-key", flags.tls_key, "That certificate's key");
  CLI::App& restore =
      add("restore", Flags::Command::kRestore, "Make a data directory from a backup");
  restore.add_option("backup", flags.data_dir, "The backup; it is not changed")
      ->type_name("DIR")
      ->check(NotEmpty("the path"))
      ->required();
  AddTarget(restore, flags);
}

void ParseWords(CLI::App& app, int argc, char** argv) {
  std::vector<CLI::App*> commands = app.get_subcommands([](CLI::App*) { return true; });
  commands.push_back(&app);
  std::vector<std::string> words = WordsWithEmptyValues(argc, argv, [&](const std::string& flag) {
    return std::any_of(commands.begin(), commands.end(), [&](const CLI::App* command) {
      const CLI::Option* option = command->get_option_no_throw(flag);
      return option != nullptr && option->get_expected_max() > 0;
    });
  });
  std::reverse(words.begin(), words.end());  // as CLI11 takes them
  app.parse(words);
}

}  // namespace

std::variant<Flags, int> ParseFlags(int argc, char** argv) {
  Flags flags;
  EngineOptions& engine = flags.engine;
  std::string durability = "sync";
  CLI::App app("The slotstore server: typed pools of objects under generational handles.",
               "slotstored");
  app.footer(
      "Sizes take a unit, as in 512MiB or 4GiB. Port 0 picks a free port.\n"
      "Each flag is also a variable, such as SLOTSTORED_DATA_DIR, and a key of the --config file,\n"
      "such as data-dir. A flag beats a variable, and that beats the file.\n"
      "The commands, such as verify, take only their own flags.");
  app.set_version_flag("--version", "slotstored " SLOTSTORE_VERSION);
  app.require_subcommand(0, 1);

  std::string config;
  AddFile(app, "--config", config, "Take further flags from this TOML file");
  AddAddress(app, "--listen", flags.listen, "Where to serve gRPC");
  AddCount(app, "--network-threads", flags.network_threads, 256,
           "The threads that poll each port and run small calls; by default, an eighth of the "
           "cores for gRPC and half of them for the web port")
      ->default_str("");
  app.add_option("--data-dir", flags.data_dir, "Where to keep the data; without it, in memory only")
      ->type_name("DIR");
  app.add_option("--durability", durability,
                 "Answer a write once it is synced; or once it is written, syncing every second; "
                 "or never sync")
      ->type_name("sync|interval|none")
      ->capture_default_str()
      ->check(CLI::IsMember({"sync", "interval", "none"}).description(""));
  AddAddress(app, "--follow", engine.follow, "Be a read-only replica of this primary");
  AddName(app, "--name", engine.name, "This server's name as a replica, or in a group");
  AddName(app, "--sync-replica", engine.synchronous_replica,
          "As the primary, commit no write until the replica with this --name holds it");
  AddSize(app, "--max-memory", engine.max_memory_bytes,
          "The most memory for worlds; past it idle ones sleep, and then writes are refused");
  AddDuration(app, "--sleep-after", engine.sleep_after,
              "Put a world to sleep on disk once it has been idle this long, such as 10m");
  AddSize(app, "--history-bytes", engine.history_bytes,
          "Changes kept in memory for watchers; by default 8MiB, and 256KiB until the first comes");
  AddSize(app, "--snapshot-log-bytes", engine.log_bytes,
          "The least log between snapshots, and the older log kept for watchers and replicas")
      ->default_str("16MiB");
  AddHistoryFlags(app, engine.retention);
  AddMonitoringFlags(app, flags);
  AddAccessFlags(app, flags);
  AddWebFlags(app, flags);
  AddPlayerFlags(app, flags);
  AddClusterFlags(app, flags);

  AddCommands(app, flags);

  try {
    ParseWords(app, argc, argv);
    if (flags.command == Flags::Command::kServe) {
      ApplyEnvironment(app);
      if (!config.empty()) ApplyConfigFile(app, config);
    }
    if (flags.tls_cert.empty() != flags.tls_key.empty() ||
        (flags.tls_cert.empty() && !flags.tls_client_ca.empty()))
      throw CLI::ValidationError("TLS needs both --tls-cert and --tls-key");
    if (flags.metrics_tls_cert.empty() != flags.metrics_tls_key.empty())
      throw CLI::ValidationError("--metrics-tls-cert and --metrics-tls-key need each other");
    // Either would quietly give a server that keeps nothing.
    if (flags.data_dir.empty() && app.count("--data-dir") > 0)
      throw CLI::ValidationError("--data-dir is empty");
    if (flags.data_dir.empty() && app.count("--durability") > 0 && durability != "none") {
      throw CLI::ValidationError("--durability " + durability + " needs --data-dir");
    }
    for (const Durability each : {Durability::kSync, Durability::kInterval, Durability::kNone}) {
      if (DurabilityName(each) == durability) engine.durability = each;
    }
    if (engine.retention.keeps_any() && flags.data_dir.empty())
      throw CLI::ValidationError("--keep-history needs --data-dir");
    if (engine.sleep_after && flags.data_dir.empty())
      throw CLI::ValidationError("--sleep-after needs --data-dir");
    if (app.count("--keep-history-bytes") > 0 && app.count("--keep-history") == 0)
      throw CLI::ValidationError("--keep-history-bytes needs --keep-history");
    flags.web.serves_explorer = !flags.web_players_only && flags.tls_client_ca.empty();
    CheckClusterFlags(app, flags);
    CheckWebAndPlayerFlags(app, flags);
  } catch (const CLI::Success& help) {
    return app.exit(help);
  } catch (const CLI::ParseError& error) {
    const std::string unknown = app.remaining().empty() ? "" : app.remaining().front();
    std::cerr << "error: " << Printable(error.what())
              << (unknown.starts_with("--")
                      ? Suggestion(unknown.substr(2, unknown.find('=') - 2), KeysOf(app))
                      : "")
              << "\nRun slotstored --help for the flags.\n";
    return 2;
  }
  return flags;
}

}  // namespace slotstore::internal
