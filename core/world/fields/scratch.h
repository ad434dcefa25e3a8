#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>
#include <memory_resource>
#include <span>
#include <string_view>
#include <utility>

namespace slotstore::internal {

// The memory and the effort that reading one object takes. A loop over objects resets it after
// each, and so allocates only for one that needs more than the buffer here.
class Scratch {
 public:
  Scratch() = default;
  Scratch(const Scratch&) = delete;

  // Both last until Reset.
  template <typename T>
  std::span<T> Allocate(size_t count) {
    used_ = true;
    auto* first = static_cast<T*>(memory_.allocate(count * sizeof(T), alignof(T)));
    std::uninitialized_default_construct_n(first, count);
    return {first, count};
  }
  std::string_view Join(std::string_view first, std::string_view second = {}) {
    const std::span<char> joined = Allocate<char>(first.size() + second.size());
    std::ranges::copy(second, std::ranges::copy(first, joined.begin()).out);
    return {joined.data(), joined.size()};
  }

  // A step is about what one operator takes, or going over kBytesPerStep bytes.
  static constexpr size_t kBytesPerStep = 32;
  void Charge(size_t steps) { steps_ += steps; }
  void ChargeBytes(size_t bytes) { steps_ += bytes / kBytesPerStep; }
  size_t steps() const { return steps_; }
  // Whether a field can be read must not depend on what was read before it, or an index would
  // disagree with a scan.
  void BeginField() { steps_before_field_ = steps_; }
  size_t steps_in_field() const { return steps_ - steps_before_field_; }

  // Returns the steps since the last reset.
  size_t Reset() {
    if (std::exchange(used_, false)) memory_.release();
    steps_before_field_ = 0;
    return std::exchange(steps_, 0);
  }

 private:
  alignas(std::max_align_t) std::array<std::byte, 2048> buffer_;
  std::pmr::monotonic_buffer_resource memory_{buffer_.data(), buffer_.size()};
  size_t steps_ = 0;
  size_t steps_before_field_ = 0;
  bool used_ = false;
};

}  // namespace slotstore::internal
