// Assertions on absl::Status and absl::StatusOr.
#pragma once

#include <stdexcept>
#include <string>
#include <utility>

#include <gmock/gmock.h>

#include "slotstore/core/contract/error.h"

namespace slotstore::test {

inline absl::Status StatusOf(const absl::Status& status) { return status; }
template <typename T>
absl::Status StatusOf(const absl::StatusOr<T>& result) {
  return result.status();
}

inline ::testing::AssertionResult IsOk(const absl::Status& status) {
  if (status.ok()) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << status;
}

inline ::testing::AssertionResult FailsWith(const absl::Status& status, Reason reason,
                                            const std::string& text = "") {
  if (ReasonOf(status) == reason && std::string(status.message()).find(text) != std::string::npos) {
    return ::testing::AssertionSuccess();
  }
  return ::testing::AssertionFailure()
         << "wanted " << ReasonName(reason) << " mentioning '" << text << "', got " << status;
}

// The value of a call that has to work. An error ends the test, as a failure.
template <typename T>
T Must(absl::StatusOr<T> result) {
  if (!result.ok()) throw std::runtime_error(result.status().ToString());
  return *std::move(result);
}
inline void Must(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

}  // namespace slotstore::test

#define EXPECT_OK(result) EXPECT_TRUE(::slotstore::test::IsOk(::slotstore::test::StatusOf(result)))
#define ASSERT_OK(result) ASSERT_TRUE(::slotstore::test::IsOk(::slotstore::test::StatusOf(result)))
// EXPECT_ERROR(result, Reason::kStaleHandle), optionally with text that the message must hold.
#define EXPECT_ERROR(result, ...) \
  EXPECT_TRUE(::slotstore::test::FailsWith(::slotstore::test::StatusOf(result), __VA_ARGS__))
