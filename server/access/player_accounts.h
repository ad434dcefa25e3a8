// What each player uses of a server, and the limits on that.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/metrics/metrics.h"
#include "slotstore/server/runtime/runtime.h"
#include "slotstore/v1/players.pb.h"

namespace slotstore::internal {

// For each player on one server, over all of its connections. Of each rate, a player may use two
// seconds' worth at once.
struct PlayerLimits {
  size_t calls_per_second = 200;
  size_t bytes_per_second = limits::kMiB;            // that it sends
  size_t reply_bytes_per_second = 4 * limits::kMiB;  // that it is sent, as protobuf
  size_t work_ms_per_second = 100;                   // of processor time, while it holds a world
  size_t message_bytes = 256 * limits::kKiB;
  size_t sockets = 8;
  size_t watches = 16;
  // In each world.
  size_t objects = 10'000;
  size_t sessions = 16;
};

// One player's. Its refusals are RATE_LIMITED, with the time after which to try again. Thread-safe.
class PlayerAccount : public std::enable_shared_from_this<PlayerAccount> {
 public:
  enum class Use { kSocket, kWatch, kCall, kRenewal };
  // Counts for as long as it exists.
  using Hold = std::shared_ptr<void>;

  // The last three outlive it.
  PlayerAccount(std::string id, const PlayerLimits& limits, const Runtime& runtime,
                Metrics& metrics)
      : id_(std::move(id)), limits_(limits), runtime_(runtime), metrics_(metrics) {}

  const std::string& id() const { return id_; }
  const PlayerLimits& limits() const { return limits_; }

  // `address` is where a socket comes from.
  absl::StatusOr<Hold> Open(Use use, const std::string& address = "");
  // For each request, before it is decoded. LIMIT_EXCEEDED if it is too large. A session's renewals
  // have a rate of their own, so that a burst of other calls cannot end the session.
  absl::Status Meter(Use use, size_t bytes);
  // For each message that it is sent. Past its rate, its next calls are refused.
  void CountReply(size_t bytes);
  // Runs work that holds a world, unless the player has had its share.
  absl::Status Work(absl::FunctionRef<void()> work);

  // A caller notes this when it arrives, and is turned away once it has changed.
  uint64_t disconnections() const { return disconnections_; }
  // Returns whether the player had anything open.
  bool Disconnect(Duration refuse_for);
  // PERMISSION_DENIED while an operator's refusal lasts.
  absl::Status CheckNotRefused() const;

  // False if it has no socket and no watch.
  bool Describe(v1::ConnectedPlayer& player) const;
  // Whether a new account would be the same.
  bool Idle() const;

 private:
  // What has been open since the last disconnection.
  struct Uses {
    bool connected() const { return counts[0] + counts[1] > 0; }

    std::array<size_t, 4> counts{};  // by Use
    std::multiset<std::string> addresses;
  };

  void Close(Use use, const std::string& address, uint64_t disconnections);
  // Each rate is kept as the time until which it is used up.
  absl::Status CheckRate(Time used_until, Time now, Metrics::PlayerLimit limit,
                         std::string_view what) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CheckWork(Time now) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Refuse(Metrics::PlayerLimit limit, Duration wait, std::string_view what)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::string id_;
  const PlayerLimits& limits_;
  const Runtime& runtime_;
  Metrics& metrics_;
  std::atomic<uint64_t> disconnections_ = 0;

  mutable Mutex mutex_;
  Uses uses_ ABSL_GUARDED_BY(mutex_);
  Time calls_until_ ABSL_GUARDED_BY(mutex_) = Time::min();
  Time renewals_until_ ABSL_GUARDED_BY(mutex_) = Time::min();
  Time bytes_until_ ABSL_GUARDED_BY(mutex_) = Time::min();
  Time reply_bytes_until_ ABSL_GUARDED_BY(mutex_) = Time::min();
  Time work_until_ ABSL_GUARDED_BY(mutex_) = Time::min();
  Time refused_until_ ABSL_GUARDED_BY(mutex_) = Time::min();
  uint64_t refusals_ ABSL_GUARDED_BY(mutex_) = 0;
};

// The accounts of the players that a server has heard from lately. Thread-safe.
class PlayerAccounts {
 public:
  PlayerAccounts(const PlayerLimits& limits, const Runtime& runtime, Metrics& metrics)
      : limits_(limits), runtime_(runtime), metrics_(metrics) {}

  std::shared_ptr<PlayerAccount> Of(const std::string& id);
  void List(const v1::ListPlayersRequest& request, v1::ListPlayersResponse& response) const;

 private:
  static constexpr size_t kLeastSweptAccounts = 1024;

  const PlayerLimits limits_;
  const Runtime& runtime_;
  Metrics& metrics_;
  mutable Mutex mutex_{LockRank::kRegistry};
  std::map<std::string, std::shared_ptr<PlayerAccount>> accounts_ ABSL_GUARDED_BY(mutex_);
  size_t sweep_at_ ABSL_GUARDED_BY(mutex_) = kLeastSweptAccounts;
};

}  // namespace slotstore::internal
