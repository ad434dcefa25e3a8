#include "slotstore/core/json/store.h"

#include <cmath>

#include "slotstore/core/json/internal/access.h"
#include "slotstore/core/json/internal/errors.h"
#include "slotstore/core/json/internal/storage/storage.h"
#include "slotstore/core/json/internal/text/parser.h"
#include "slotstore/core/json/internal/text/writer.h"

namespace slotstore::json {
namespace {

using internal::Access;
using internal::Error;

absl::StatusOr<Value> Created(internal::Storage& storage, Token token) {
  if (token == Token::kInvalid) return internal::OutOfTokens();
  return Access::MakeValue(&storage, token);
}

}  // namespace

Store::Store(const StoreOptions& options)
    : storage_(std::make_unique<internal::Storage>(options)) {}
Store::Store(Store&&) noexcept = default;
Store& Store::operator=(Store&&) noexcept = default;
Store::~Store() = default;

absl::StatusOr<Value> Store::Parse(std::string_view text) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto parsed,
                             internal::ParsedText::Read(text, storage_->RoomFor(text)));
  const auto lock = storage_->Lock();
  SLOTSTORE_ASSIGN_OR_RETURN(const Token token, parsed.Build(*storage_));
  return Adopt(token);
}

Value Store::Null() { return Adopt(Token::kNull); }
Value Store::Bool(bool value) { return Adopt(value ? Token::kTrue : Token::kFalse); }

absl::StatusOr<Value> Store::Int64(int64_t value) {
  const auto lock = storage_->Lock();
  return Created(*storage_, storage_->AddInteger({static_cast<uint64_t>(value), value < 0}));
}

absl::StatusOr<Value> Store::Uint64(uint64_t value) {
  const auto lock = storage_->Lock();
  return Created(*storage_, storage_->AddInteger({value, false}));
}

absl::StatusOr<Value> Store::Double(double value) {
  if (!std::isfinite(value)) return Error(Reason::kInvalidValue, "JSON has no NaN or infinity");
  const auto lock = storage_->Lock();
  return Created(*storage_, storage_->AddFloat(value));
}

absl::StatusOr<Value> Store::String(std::string_view utf8) {
  if (const size_t bytes = internal::StringTextBytes(utf8); bytes > limits::kDocumentBytes) {
    return internal::TooLarge("the string would be written as", bytes);
  }
  if (!slotstore::internal::IsUtf8(utf8)) {
    return Error(Reason::kInvalidValue, "the string ", internal::Quote(utf8), " is not UTF-8");
  }
  const auto lock = storage_->Lock();
  return Created(*storage_, storage_->AddString(utf8));
}

absl::StatusOr<Value> Store::Clone(View value) {
  if (!value) return Error(Reason::kInvalidValue, "there is no value to clone");
  return Parse(value.Text());
}

View Store::Borrow(Token token) const { return Access::MakeView(storage_.get(), token); }
Value Store::Adopt(Token token) { return Access::MakeValue(storage_.get(), token); }

void Store::Release(Token token) {
  const auto lock = storage_->Lock();
  storage_->Release(token);
}

void Store::Prefetch(std::span<const Token> tokens) const {
  const auto lock = storage_->Lock();
  storage_->Prefetch(tokens);
}

void Store::LimitGrowth(size_t bytes) {
  const auto lock = storage_->Lock();
  storage_->LimitGrowth(bytes);
}

Stats Store::stats() const {
  const auto lock = storage_->Lock();
  return storage_->stats();
}

size_t Store::memory_bytes() const {
  const auto lock = storage_->Lock();
  return storage_->memory_bytes();
}

bool Store::wasteful() const {
  const auto lock = storage_->Lock();
  return storage_->wasteful();
}

void Store::BeginCompaction(Compaction level) {
  const auto lock = storage_->Lock();
  storage_->BeginCompaction(level);
}

bool Store::CompactStep() {
  const auto lock = storage_->Lock();
  return storage_->CompactStep();
}

}  // namespace slotstore::json
