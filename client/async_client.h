// Calls that do not wait, for a game loop.
#pragma once

#include <cstddef>
#include <functional>
#include <initializer_list>
#include <memory>
#include <utility>

#include <absl/status/statusor.h>

#include "slotstore/client/client.h"

namespace slotstore {

namespace internal {
struct AsyncCall;
}  // namespace internal

// A callback that is given a call's result or its error, during AsyncClient::Poll or Flush.
template <typename Result>
using Completion = std::function<void(absl::StatusOr<Result>)>;

// Stands for a commit that AsyncClient has started. Give it to Mirror::Predict. It is cheap to
// copy, and dropping it does not cancel the commit.
class PendingCommit {
 private:
  friend class AsyncClient;
  friend class Mirror;
  explicit PendingCommit(std::shared_ptr<const internal::AsyncCall> call)
      : call_(std::move(call)) {}

  std::shared_ptr<const internal::AsyncCall> call_;
};

// Makes a Client's calls without waiting for them. A background thread sends them, many at a time,
// and retries them as the Client would. Their completions run in Poll, on the caller's thread and
// in the order of the calls. Every Mirror has one, which it polls for you.
//
// The writes that one thread makes on a world apply in the order in which it made them, also across
// reconnections and failovers, and a read sees the writes before it. That includes the calls of the
// Client and its copies, which first wait for the answers to the thread's calls here. The exception
// is a write that has timed out, whose outcome is unknown.
//
// Each call has the errors of the Client's call of that name, and fails with LIMIT_EXCEEDED if
// limits::kAsyncCalls are waiting already. Its timeout does not run while earlier calls are being
// answered. It keeps no reference to its arguments. One thread at a time may use an AsyncClient.
class AsyncClient {
 public:
  // Keeps a copy of `client`, whose world, session and timeout its calls have.
  explicit AsyncClient(const Client& client);

  // After a move, the source may only be destroyed or assigned to. Destroying an AsyncClient, or
  // assigning to it, waits for the answers to its calls, so that no write is dropped. It does not
  // run their completions.
  AsyncClient(AsyncClient&&) noexcept;
  AsyncClient& operator=(AsyncClient&&) noexcept;
  ~AsyncClient();

  // Starts to commit the batch. If there is no `done` and the commit fails, Poll reports the error
  // as a warning.
  PendingCommit Commit(Batch batch, Completion<CommitResult> done = {});

  // Starts to read several objects, as Client::GetMany does.
  template <typename Targets = std::initializer_list<Target>>
  void GetMany(const Targets& targets, Completion<Objects> done, const GetOptions& options = {}) {
    Client::TargetList list;
    for (const Target target : targets) list.Add(target);
    Get(std::move(list), std::move(done), options);
  }

  // Starts to read one page of what a query finds, as Client::Find does.
  void Find(const Query& query, Completion<Objects> done, const FindOptions& options = {});

  // Runs the completions of the calls that have their answers, without waiting, and returns how
  // many those were. A completion may make more calls, whose own completions a later Poll runs.
  size_t Poll();

  // Waits for the calls made so far, and runs their completions.
  void Flush();

  // Returns the number of calls whose completions have yet to run.
  size_t pending() const;

 private:
  class Impl;

  void Get(Client::TargetList list, Completion<Objects> done, const GetOptions& options);

  std::unique_ptr<Impl> impl_;
};

}  // namespace slotstore
