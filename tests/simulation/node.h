#pragma once

#include <array>
#include <list>
#include <memory>
#include <optional>
#include <string>

#include "slotstore/server/api/calls/transfer.h"
#include "slotstore/server/api/service.h"
#include "slotstore/server/maintenance/maintenance.h"
#include "slotstore/server/maintenance/reaper.h"
#include "slotstore/server/replication/replica_session.h"
#include "slotstore/server/snapshot/snapshotter.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/simulation/event_loop.h"

namespace slotstore::simulation {

class Connection;
class Group;

inline constexpr const char* kAdminToken = "admin-token-0123456789";
// It may write the pools "public" and "docs", and knows of no other.
inline constexpr const char* kScopedToken = "scoped-token-0123456789";
// That of the player kPlayer, who has what the rules of those two pools allow.
std::string PlayerJwt();
// Few enough for the clients to use them up while a standby is away.
inline constexpr size_t kPlacesForCalls = 24;

// One run of a server, with everything but gRPC and real threads.
class Server final : private internal::FollowerControl {
 public:
  // `engine()` is null if it could not start, which has been reported.
  Server(Group& group, size_t number, test::SimulatedDisk& disk, bool follows);
  // The process dies. Its disk must have been cut off first, so that tidying up writes nothing.
  ~Server() override;

  internal::Engine* engine() { return engine_.get(); }
  internal::Service& service() { return *service_; }
  Process& process() { return process_; }
  bool dying() const { return dying_; }
  // The calls that it is serving.
  std::list<std::shared_ptr<Connection>>& connections() { return connections_; }

  // The replica loses its connection, and makes a new one to the group's present primary.
  void CutLinkToPrimary();

 private:
  Progress progress() const override { return {}; }
  absl::StatusOr<bool> Promote() override;

  void Follow();
  void StopFollowing();
  void WriteLog();
  void StepSnapshot();
  void PutWorldsToSleep();
  void RecoverTransfers();

  Group& group_;
  EventLoop& loop_;
  const size_t number_;
  Process process_;
  internal::Metrics metrics_;
  internal::Tokens tokens_;
  internal::PlayerKeys player_keys_{"", ""};
  internal::Authenticator authenticator_{{&tokens_, &player_keys_}, process_, metrics_};
  std::unique_ptr<internal::Engine> engine_;
  std::optional<internal::Service> service_;
  std::optional<internal::TransferRecovery> transfer_recovery_;
  std::optional<internal::Maintenance> maintenance_;
  std::optional<internal::Reaper> reaper_;
  std::optional<internal::SnapshotJob> snapshot_job_;
  std::optional<internal::ReplicaSession> session_;
  std::shared_ptr<Connection> to_primary_;
  std::list<std::shared_ptr<Connection>> connections_;
  // Like a real server, it follows nobody again until it restarts, even if its promotion failed.
  bool told_to_lead_ = false;
  double sleeps_ = 0;  // as last counted
  bool dying_ = false;
};

// Three machines in a ring. Whichever is the primary has the next as its synchronous standby and
// the third as a plain replica, so a failover keeps the group whole.
class Group {
 public:
  static constexpr size_t kSize = 3;

  explicit Group(EventLoop& loop);
  ~Group();

  EventLoop& loop() const { return loop_; }
  size_t primary() const { return primary_; }
  size_t standby() const { return (primary_ + 1) % kSize; }
  // Null while it is down.
  Server* server(size_t number) { return machines_[number].server.get(); }
  test::SimulatedDisk& disk(size_t number) { return *machines_[number].disk; }

  void Start(size_t number);
  // With `power_cut`, the disk may lose whatever was not synced.
  void Crash(size_t number, bool power_cut);
  void NotePromotion(size_t number);

  // The last record that both a primary and its standby have stored.
  uint64_t confirmed_position = 0;
  // How much older log the servers keep, and how much of it in memory.
  const size_t log_bytes;
  const size_t history_bytes;
  const internal::Retention retention;
  const std::optional<Duration> sleep_after;

 private:
  struct Machine {
    std::unique_ptr<test::SimulatedDisk> disk;
    std::unique_ptr<Server> server;
  };

  EventLoop& loop_;
  std::array<Machine, kSize> machines_;
  size_t primary_ = 0;
};

}  // namespace slotstore::simulation
