#include "slotstore/core/json/internal/text/parser.h"

#include <simdjson.h>

#include <algorithm>
#include <new>

#include "slotstore/core/json/internal/errors.h"
#include "slotstore/core/json/internal/text/builder.h"
#include "slotstore/core/platform/compiler.h"

namespace slotstore::json::internal {
namespace {

using simdjson::dom::element;
using simdjson::dom::element_type;

// simdjson and the Builder together take up to this many bytes for each byte of text.
constexpr size_t kScratchPerTextByte = 24;
// A text this short cannot outgrow limits::kDocumentBytes when it is written back.
constexpr size_t kLongestTapedText = 8 * limits::kMiB;
constexpr size_t kShortTextBytes = 2 * limits::kKiB;

template <typename T>
T As(element value) {
  return value.get<T>().value_unsafe();
}

Integer IntegerOf(element value) {
  if (value.type() == element_type::UINT64) return {As<uint64_t>(value), false};
  const auto number = As<int64_t>(value);
  return {static_cast<uint64_t>(number), number < 0};
}

// These recurse no deeper than the depth that Read checked.
bool FeedArray(simdjson::dom::array array, Builder& builder);
bool FeedObject(simdjson::dom::object object, Builder& builder);

SLOTSTORE_ALWAYS_INLINE inline bool Feed(element value, Builder& builder) {
  switch (value.type()) {
    case element_type::NULL_VALUE:
      return builder.Push(Token::kNull);
    case element_type::BOOL:
      return builder.Push(As<bool>(value) ? Token::kTrue : Token::kFalse);
    case element_type::INT64:
    case element_type::UINT64:
      return builder.Push(builder.storage().AddInteger(IntegerOf(value)));
    case element_type::DOUBLE:
      return builder.Push(As<double>(value));
    case element_type::STRING:
      return builder.Push(builder.storage().AddString(As<std::string_view>(value)));
    case element_type::ARRAY:
      return FeedArray(As<simdjson::dom::array>(value), builder);
    case element_type::OBJECT:
      return FeedObject(As<simdjson::dom::object>(value), builder);
    default:  // later releases of simdjson have a type for big integers, if they are asked to
      return false;
  }
}

bool FeedArray(simdjson::dom::array array, Builder& builder) {
  const Builder::Level outer = builder.BeginArray();
  for (const element child : array) {
    if (!Feed(child, builder)) return false;
  }
  return builder.EndArray(outer);
}

bool FeedObject(simdjson::dom::object object, Builder& builder) {
  const Builder::Level outer = builder.BeginObject();
  for (const auto [key, child] : object) {
    builder.PushKey(key);
    if (!Feed(child, builder)) return false;
  }
  return builder.EndObject(outer);
}

}  // namespace

struct ParsedText::Tape {
  bool Parse(std::string_view text, size_t depth) {
    // Only some versions of simdjson skip a byte order mark, which is not JSON.
    if (text.starts_with("\xEF\xBB\xBF")) return false;
    const size_t capacity = std::max(text.size(), kShortTextBytes);
    simdjson::error_code error = parser.capacity() == capacity && parser.max_depth() == depth
                                     ? simdjson::SUCCESS
                                     : parser.allocate(capacity, depth);
    if (error == simdjson::SUCCESS) error = parser.parse(text.data(), text.size()).get(root);
    if (error == simdjson::MEMALLOC) throw std::bad_alloc();
    return error == simdjson::SUCCESS;
  }

  simdjson::dom::parser parser;
  element root;
};

// Setting a parser up takes longer than parsing a short text, so each thread keeps a small one.
struct ParsedText::SpareTape {
  ~SpareTape() { gone = true; }

  // Null while the thread ends, when another destructor may still parse.
  static std::unique_ptr<Tape>* OfThisThread() {
    thread_local SpareTape spare;
    return gone ? nullptr : &spare.tape;
  }

  static inline thread_local bool gone = false;
  std::unique_ptr<Tape> tape;
};

ParsedText::ParsedText() = default;
ParsedText::ParsedText(ParsedText&&) noexcept = default;

ParsedText::~ParsedText() {
  if (!tape_ || tape_->parser.capacity() != kShortTextBytes) return;
  if (std::unique_ptr<Tape>* spare = SpareTape::OfThisThread()) *spare = std::move(tape_);
}

absl::StatusOr<ParsedText> ParsedText::Read(std::string_view text, size_t room_bytes,
                                            size_t max_depth) {
  ParsedText parsed;
  if (!text.empty() &&
      text.size() <= std::min(kLongestTapedText, room_bytes / kScratchPerTextByte)) {
    std::unique_ptr<Tape>* spare =
        text.size() <= kShortTextBytes ? SpareTape::OfThisThread() : nullptr;
    parsed.tape_ = spare != nullptr && *spare ? std::move(*spare) : std::make_unique<Tape>();
    if (parsed.tape_->Parse(text, max_depth)) return parsed;
    // simdjson does not say where a fault is. It also refuses integers outside 64 bits, and
    // nesting exactly to the limit.
    parsed.tape_.reset();
  }
  SLOTSTORE_ASSIGN_OR_RETURN(parsed.measured_, Measure(text, max_depth));
  return parsed;
}

absl::StatusOr<Token> ParsedText::Build(Storage& storage) const {
  if (!tape_) return BuildMeasured(measured_, storage);
  Builder builder(storage);
  const Token value = Feed(tape_->root, builder) ? builder.Finish() : Token::kInvalid;
  if (value == Token::kInvalid) return OutOfTokens();
  return value;
}

}  // namespace slotstore::json::internal
