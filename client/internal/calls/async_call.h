#pragma once

#include <atomic>
#include <chrono>
#include <thread>

#include <absl/status/status.h>

#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

// One call of an AsyncClient. The pipeline's thread has it to itself from when it is added until
// it is `finished`.
struct AsyncCall {
  v1::ExchangeRequest request;
  std::chrono::milliseconds timeout{};
  const std::chrono::steady_clock::time_point made = std::chrono::steady_clock::now();
  const std::thread::id caller = std::this_thread::get_id();

  v1::ExchangeResponse response;
  absl::Status status;
  std::atomic<bool> finished = false;
};

}  // namespace slotstore::internal
