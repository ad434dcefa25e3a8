#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <set>
#include <stop_token>
#include <thread>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/calls/async_call.h"
#include "slotstore/client/internal/connection.h"
#include "slotstore/client/internal/exchange_stream.h"

namespace slotstore::internal {

// Makes the AsyncClient calls on one world, in order, on a thread of its own. Thread-safe.
//
// It sends calls without waiting for those before them, and each commit names its predecessor, so
// the server applies none out of turn. Only the oldest call is retried. If that one is a commit and
// fails, the server has refused the commits behind it, and all are sent again.
class CallPipeline {
 public:
  // The one for the client's world, which lasts as long as somebody holds it.
  static std::shared_ptr<CallPipeline> Of(const Client& client);
  explicit CallPipeline(Client client);

  void Add(const std::shared_ptr<AsyncCall>& call);
  void AwaitFinished(const AsyncCall& call);

 private:
  using Clock = std::chrono::steady_clock;
  struct Entry {
    std::shared_ptr<AsyncCall> call;
    uint64_t exchange_id = 0;  // of the attempt whose answer counts; 0 if it has to be sent
    bool answered = false;
    bool in_doubt = false;  // an attempt whose answer was not seen may have been applied
    std::optional<Clock::time_point> first_sent;
  };

  void Run(const std::stop_token& stop);
  void FinishOldest();
  absl::Status AwaitOldest(Attempt& attempt);
  void TakeAdded();
  // With null, it only closes the stream.
  void OpenOn(Server* server);
  void SendWhatFits();
  void Receive(v1::ExchangeResponse response);
  void SendAllAgain(bool in_doubt);

  const Client client_;
  // Only the thread changes it, and does so under the mutex.
  std::unique_ptr<ExchangeStream> stream_;

  // These are the thread's own.
  const Server* server_ = nullptr;  // the stream's
  std::deque<Entry> entries_;
  size_t sent_ = 0;  // so many of the first entries are known to be under way, or answered
  size_t window_;    // how many may be under way; it starts again from 1 after a failure
  uint64_t last_exchange_id_ = 0;
  Clock::time_point last_answer_;

  Mutex mutex_{LockRank::kStream};
  CondVar added_or_stopping_;
  CondVar finished_;  // one of `awaited_`
  std::multiset<const AsyncCall*> awaited_ ABSL_GUARDED_BY(mutex_);
  std::deque<std::shared_ptr<AsyncCall>> added_ ABSL_GUARDED_BY(mutex_);
  std::jthread thread_;
};

}  // namespace slotstore::internal
