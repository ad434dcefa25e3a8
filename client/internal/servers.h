#pragma once

#include <atomic>
#include <chrono>
#include <map>
#include <memory>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/client/internal/server.h"
#include "slotstore/core/contract/security.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/v1/cluster.pb.h"

namespace slotstore::internal {

// The servers that a client knows: those that it was given, and in a cluster those that they name.
// Thread-safe.
//
// A frozen or cut-off server leaves its calls hanging. So in a cluster a thread asks the others
// about a silent one, and ends its calls once its lease has run out.
class Servers {
 public:
  // The addresses are valid and of one scheme. There is at least one, if a call is to be made.
  Servers(const std::vector<std::string>& addresses, Security security);

  size_t given() const { return given_; }
  bool ever_connected() const { return ever_connected_; }
  bool clustered() const { return clustered_; }
  Server& current() const { return *current_; }
  bool AllRefuse();
  // Makes the next one current, unless that has happened since `tried` was.
  void MoveOnFrom(const Server& tried);
  // The primary that a NOT_PRIMARY error names. Null if there is none that this client can reach.
  Server* NamedIn(const absl::Status& failure);
  // Connects, and the first time asks whether the server is in a cluster.
  absl::Status Reach(Server& server, std::chrono::milliseconds longest);

 private:
  // `name` is its gRPC address, by which its cluster knows it. Null if it cannot be reached.
  Server* Add(const std::string& name, std::string_view web_url)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Learn(Server& teller, const v1::DescribeClusterResponse& cluster)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  absl::StatusOr<v1::DescribeClusterResponse> Ask(Server& server, bool allow_stale,
                                                  std::chrono::milliseconds longest);
  void Monitor(const std::stop_token& stop);
  bool CheckOn(const std::vector<Server*>& known, const std::vector<Server*>& silent);

  const Security security_;
  const size_t given_;
  Endpoint::Scheme scheme_ = Endpoint::Scheme::kGrpc;
  std::atomic<Server*> current_ = nullptr;
  std::atomic<bool> ever_connected_ = false;
  std::atomic<bool> clustered_ = false;
  std::atomic<bool> troubled_ = false;  // a call has failed since the cluster was last asked

  Mutex mutex_{LockRank::kRegistry};
  std::vector<std::unique_ptr<Server>> servers_ ABSL_GUARDED_BY(mutex_);  // none is ever removed
  // What the cluster calls them.
  std::map<const Server*, std::string> advertised_ ABSL_GUARDED_BY(mutex_);
  size_t next_asked_ = 0;  // the monitor's
  std::jthread monitor_;
};

}  // namespace slotstore::internal
