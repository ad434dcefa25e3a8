// Reading and owning the values of a Store. They follow their store's rule on threads.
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

// A borrowed value, for reading. It does not keep the value alive: it is valid while a Value, a
// detached token or a live document holds that value, across compaction too. A string_view taken
// from it lasts no longer than that, and no longer than the store's next CompactStep.
class View {
 public:
  // Makes an invalid view, which is also what a failed operator[] returns. Every method may be
  // called on it, so lookups can be chained.
  View() = default;

  // Returns the value's type, or Type::kInvalid for an invalid view.
  Type type() const { return cell_.type(); }

  // Returns whether the view is valid. It is true for JSON's null and false too.
  explicit operator bool() const { return cell_.valid(); }

  // Returns the boolean, or nullopt if the value has another type.
  std::optional<bool> AsBool() const;

  // These return the integer, or nullopt if it does not fit or the value has another type. A float
  // such as 1.0 is not an integer.
  std::optional<int64_t> AsInt64() const;
  std::optional<uint64_t> AsUint64() const;

  // Returns a float, or an integer rounded to a double, or nullopt if the value is not a number.
  std::optional<double> AsDouble() const;

  // Returns the string's UTF-8 bytes in the store's own memory, or nullopt if the value has another
  // type.
  std::optional<std::string_view> AsString() const;

  // Returns the number of elements of an array or members of an object, and 0 for any other type.
  size_t size() const;

  // Returns an array's element, or an invalid view if `index` is past the end or this is not an
  // array.
  View operator[](size_t index) const;

  // Returns an object's member, or an invalid view if `key` is missing or this is not an object.
  View operator[](std::string_view key) const;

  // Returns the elements or members in document order, and none for other types. Do not go on
  // iterating after an edit of the value.
  //
  //   for (auto [key, value] : view.children()) ...
  Children children() const;

  // Returns the value at a JSON Pointer (RFC 6901), such as "/hero/bag/0". Fails with
  // INVALID_POINTER if the pointer is malformed, and with POINTER_NOT_FOUND if nothing is there or
  // this view is invalid.
  absl::StatusOr<View> Find(std::string_view pointer) const;

  // Appends Text() to `out`.
  void AppendText(std::string& out) const;

  // Returns one line of compact JSON that depends on the value alone and parses back to exactly
  // that value. Returns an empty string for an invalid view.
  std::string Text() const;

  // Returns Text().size(). It makes one pass over the value, and does not build the text.
  size_t TextBytes() const;

 private:
  friend class Children;
  friend struct internal::Access;
  friend class Value;

  View(const internal::Storage* storage, internal::Cell cell) : storage_(storage), cell_(cell) {}

  const internal::Storage* storage_ = nullptr;
  internal::Cell cell_;
};

// One element of an array, or one member of an object.
struct Child {
  std::string_view key;  // empty in an array
  View value;
};

// The children of an array or object, from View::children. It is both a range and its own iterator.
class Children {
 public:
  // These return an iterator at the current child, and the sentinel that ends the range.
  Children begin() const { return *this; }
  std::default_sentinel_t end() const { return {}; }

  // Returns the current child. The reference lasts until the iterator is advanced or destroyed.
  const Child& operator*() const { return child_; }

  // Moves to the next child, and returns this iterator.
  Children& operator++();

  // Returns whether the iterator has passed the last child.
  bool operator==(std::default_sentinel_t) const { return !child_.value; }

 private:
  friend class View;

  explicit Children(View parent) : parent_(parent) { ++*this; }

  View parent_;
  uint64_t cursor_ = 0;
  Child child_;
};

// One counted reference to a value, which is freed when its last reference goes. A Value must not
// outlive its Store. A detached token has no destructor, so it may simply be forgotten with the
// store.
class Value {
 public:
  // Makes an empty Value, whose type is Type::kInvalid.
  Value() = default;

  // A copy refers to the same array or object, and sees its edits; Store::Clone makes an
  // independent one. Moving leaves the source empty.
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

  // Returns the value's type, or Type::kInvalid if this is empty.
  Type type() const { return TypeOf(token_); }

  // Returns a view for reading the value. It is invalid if this is empty.
  View view() const { return {storage_, token_}; }

  // Returns the value's token. This Value keeps the reference.
  Token token() const { return token_; }

  // Returns the token together with its reference, and leaves this Value empty. The caller gives
  // the reference back with Store::Adopt or Store::Release.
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
