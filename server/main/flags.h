#pragma once

#include <chrono>
#include <string>
#include <variant>

#include "slotstore/server/cluster/cluster.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/web/web_listener.h"

namespace slotstore::internal {

struct Flags {
  enum class Command { kServe, kVerify, kRepair, kBackup, kRestore };

  Command command = Command::kServe;
  std::string listen = "127.0.0.1:7411";
  std::string metrics_listen = "127.0.0.1:7412";
  std::string health_listen = "off";
  size_t network_threads = 0;  // for each port; 0 is by the number of cores
  std::string data_dir;
  std::string target_dir;  // of the commands that write a new directory
  std::string backup_source;
  std::string log_level = "info";
  std::string log_format = "text";
  std::chrono::milliseconds slow_call{500};
  // Paths, each empty if it is not given.
  std::string token_file;
  std::string tls_cert;
  std::string tls_key;
  std::string tls_client_ca;
  std::string follow_tls_ca;
  std::string follow_token_file;
  std::string etcd_tls_ca;
  std::string etcd_tls_cert;
  std::string etcd_tls_key;
  std::string etcd_user;
  std::string etcd_password_file;
  std::string web_tls_cert;
  std::string web_tls_key;
  std::string metrics_tls_cert;
  std::string metrics_tls_key;
  std::string metrics_token_file;
  std::string player_secret_file;
  std::string player_jwks;

  std::string player_issuer;
  std::string player_audience;
  PlayerLimits player_limits;
  WebOptions web;
  bool web_players_only = false;
  bool allow_unauthenticated = false;
  EngineOptions engine;
  ClusterOptions cluster;
};

// The flags, or the exit code after help or a usage error has been printed.
std::variant<Flags, int> ParseFlags(int argc, char** argv);

}  // namespace slotstore::internal
