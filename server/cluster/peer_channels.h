#pragma once

#include <chrono>
#include <map>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/internal/replication.pb.h"
#include "slotstore/server/runtime/reloadable.h"
#include "slotstore/v1/admin.pb.h"

namespace grpc {
class Channel;
}

namespace slotstore::internal {

// A server's connections to other servers, for the steps of transfers and to ask how they are.
// Thread-safe.
class PeerChannels {
 public:
  // `security` outlives it.
  explicit PeerChannels(const Reloadable<Security>& security) : security_(security) {}

  // As ClusterControl::Deliver.
  absl::StatusOr<IncomingTransfer> Deliver(const std::string& address, DeliverRequest::Step step,
                                           const OutgoingTransfer& transfer);
  absl::StatusOr<v1::DescribeServerResponse> Describe(const std::string& address,
                                                      std::chrono::milliseconds patience);

 private:
  std::shared_ptr<grpc::Channel> ChannelTo(const std::string& address);

  const Reloadable<Security>& security_;
  Mutex mutex_;
  Security opened_with_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, std::shared_ptr<grpc::Channel>> channels_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
