#pragma once

#include <optional>
#include <vector>

#include <boost/asio/io_context.hpp>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/runtime/poller.h"

namespace slotstore::internal {

// One of the web port's event loops. Its handlers and steps run one at a time, and so need no lock
// for what they share. It also runs small calls between them, which saves each call two thread
// switches; if one takes long, another thread goes on with the loop. Thread-safe.
//
// It has a queue of its own because Asio asks the kernel for events after each round of its queue.
class WebLoop {
 public:
  boost::asio::io_context& io() { return io_; }
  // The io_context always has something to wait for from then on, such as a timer.
  void Start();
  // Drops whatever has not run.
  void Stop();

  // For a short step, which runs as a handler would.
  void Defer(Task step) { Add({std::move(step), false}); }
  // For work that may take long, and then runs beside the handlers.
  void Post(Task work) { Add({std::move(work), true}); }
  // From such work, if it is known to take long.
  void HandOver() { poller_->HandOver(); }

 private:
  struct Entry {
    Task task;
    bool is_work;
  };

  void Add(Entry entry);
  // Runs handlers and steps until there is work.
  Task Next();

  boost::asio::io_context io_{1};
  Mutex mutex_;
  std::vector<Entry> added_ ABSL_GUARDED_BY(mutex_);
  bool asleep_ ABSL_GUARDED_BY(mutex_) = false;  // waiting for the network, and not yet woken

  // For the thread that is in Next.
  std::vector<Entry> round_;
  size_t taken_ = 0;
  Time polled_at_;

  std::optional<Poller> poller_;
};

}  // namespace slotstore::internal
