#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include <absl/status/status.h>

#include "slotstore/core/contract/limits.h"

namespace slotstore::json {

// The four characters that JSON allows between its tokens.
constexpr bool IsSpace(char symbol) {
  return symbol == ' ' || symbol == '\t' || symbol == '\r' || symbol == '\n';
}

// Reads JSON text one event at a time and builds nothing, so its memory does not grow with the
// text. It stops at the first fault, and knows its line and column. A copy reads on independently.
//
//   Reader reader(text);
//   for (Reader::Event event; (event = reader.Next()) != Reader::Event::kEnd;) Use(event);
//   return reader.status();
class Reader {
 public:
  enum class Event : uint8_t {
    kNull,
    kFalse,
    kTrue,
    kNumber,
    kString,
    kKey,
    kBeginArray,
    kEndArray,
    kBeginObject,
    kEndObject,
    kEnd,  // of the text, or at a fault
  };

  // `text` outlives the reader. `max_depth` is limits::kDocumentDepth or a little more.
  explicit Reader(std::string_view text, size_t max_depth = limits::kDocumentDepth)
      : text_(text), max_depth_(max_depth) {}

  Event Next();
  // Reads on to the end of the value whose first event Next has just given.
  void SkipRestOf(Event first);
  // INVALID_VALUE or LIMIT_EXCEEDED once a fault was met.
  const absl::Status& status() const { return status_; }
  // Gives up at the latest event, which is not the `expected` one.
  const absl::Status& Reject(std::string_view expected);

  // The latest event as the text spells it.
  std::string_view spelling() const { return text_.substr(start_, at_ - start_); }
  // The latest key or string, without its quotes and escapes. It is good until the next call.
  std::string_view String();
  // The latest event for a message, cut short if it is long.
  std::string Describe(Event latest);
  // Of the latest event, counting from 1.
  size_t line() const { return line_; }

 private:
  enum class Expecting : uint8_t { kDocument, kFirstChild, kColon, kSeparator, kNothing };

  char Peek() const { return at_ < text_.size() ? text_[at_] : '\0'; }
  bool Take(char symbol);
  bool TakeWord(std::string_view word);
  bool TakeDigits();
  void SkipSpace();

  Event ReadChild();
  Event ReadValue();
  Event Open();
  Event Close();
  Event ReadNumber();
  Event ReadString(Event event);
  bool ReadEscape();

  Event Fault(size_t at, std::string_view what, bool is_limit = false);
  Event Expected(std::string_view what);

  std::string_view text_;
  size_t max_depth_;
  size_t start_ = 0;  // of the latest event
  size_t at_ = 0;
  size_t line_ = 1;
  size_t line_start_ = 0;
  Expecting expecting_ = Expecting::kDocument;
  std::string closers_;  // the bracket that ends each open container
  std::string unescaped_;
  absl::Status status_;
};

}  // namespace slotstore::json
