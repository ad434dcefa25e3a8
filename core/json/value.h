// Reading and owning the values of a Store.
#pragma once

#include <cstddef>
#include <cstdint>
#include <iterator>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <absl/status/statusor.h>

#include "slotstore/core/json/token.h"

namespace slotstore::json {

class Children;

namespace internal {
struct Access;
}

// A value that is borrowed, not counted. It is good while something owns the value, across
// compaction too. A string_view taken from it also ends with the store's next CompactStep.
class View {
 public:
  // Invalid: what a failed operator[] gives. Every method may be called on it.
  View() = default;

  Type type() const { return cell_.type(); }
  explicit operator bool() const { return cell_.valid(); }

  // Empty unless the value has that type and fits. AsDouble also takes integers, and rounds them.
  std::optional<bool> AsBool() const;
  std::optional<int64_t> AsInt64() const;
  std::optional<uint64_t> AsUint64() const;
  std::optional<double> AsDouble() const;
  std::optional<std::string_view> AsString() const;

  // The number of elements or members; 0 for other types.
  size_t size() const;
  View operator[](size_t index) const;
  View operator[](std::string_view key) const;
  // In document order: `for (auto [key, value] : view.children())`. An edit ends the iteration.
  Children children() const;

  // Follows a JSON Pointer (RFC 6901). INVALID_POINTER or POINTER_NOT_FOUND.
  absl::StatusOr<View> Find(std::string_view pointer) const;

  // One line of compact JSON that depends on the value alone and parses back to exactly it.
  // An invalid view has no text.
  void AppendText(std::string& out) const;
  std::string Text() const;
  // Text().size(), in one pass over the value and without building the text.
  size_t TextBytes() const;

 private:
  friend class Children;
  friend struct internal::Access;
  friend class Value;

  View(const internal::Storage* storage, internal::Cell cell) : storage_(storage), cell_(cell) {}

  const internal::Storage* storage_ = nullptr;
  internal::Cell cell_;
};

struct Child {
  std::string_view key;  // empty in an array
  View value;
};

// A single pass over a container: both the range and its iterator.
class Children {
 public:
  Children begin() const { return *this; }
  std::default_sentinel_t end() const { return {}; }

  const Child& operator*() const { return child_; }
  Children& operator++();
  bool operator==(std::default_sentinel_t) const { return !child_.value; }

 private:
  friend class View;

  explicit Children(View parent) : parent_(parent) { ++*this; }

  View parent_;
  uint64_t cursor_ = 0;
  Child child_;
};

// One counted reference to a value. A copy refers to the same array or object and sees its edits.
// It must not outlive its Store; a detached token may.
class Value {
 public:
  Value() = default;
  Value(const Value& other) : storage_(other.storage_), token_(other.token_) {
    if (internal::IsCounted(token_)) Retain();
  }
  Value(Value&& other) noexcept
      : storage_(other.storage_), token_(std::exchange(other.token_, Token::kInvalid)) {}
  Value& operator=(Value other) noexcept {
    std::swap(storage_, other.storage_);
    std::swap(token_, other.token_);
    return *this;
  }
  ~Value() {
    if (internal::IsCounted(token_)) Release();
  }

  Type type() const { return TypeOf(token_); }
  View view() const { return {storage_, token_}; }
  Token token() const { return token_; }

  // Hands the reference to the caller, who gives it back with Store::Adopt or Store::Release.
  [[nodiscard]] Token Detach() && { return std::exchange(token_, Token::kInvalid); }

 private:
  friend struct internal::Access;

  Value(internal::Storage* storage, Token token) : storage_(storage), token_(token) {}
  void Retain();
  void Release();

  internal::Storage* storage_ = nullptr;
  Token token_ = Token::kInvalid;
};

}  // namespace slotstore::json
