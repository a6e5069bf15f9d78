// The interpreter against the host's arithmetic, and on the faults that it is there to catch.
#include <fmt/format.h>
#include <gmock/gmock.h>

#include <bit>
#include <cmath>
#include <random>

#include "tests/standin/ptx/program.hpp"

namespace stiffsweep::test {
namespace {

namespace ptx = standin::ptx;
using ptx::Row;
using ptx::Word;
using testing::HasSubstr;
using testing::ThrowsMessage;

// Each lane has its words in %a, %b and %c, and what it leaves in %a comes back.
Row run_lanes(std::string_view body, const Row& a = {}, const Row& b = {}, const Row& c = {}) {
  ptx::Program program;
  parse(fmt::format(R"(.version 8.0 .target sm_70 .address_size 64
      .visible .entry kernel(.param .u64 data) {{
        .reg .b64 %a, %b, %c, %at, %x<4>; .reg .b32 %lane; .reg .pred %p;
        .local .align 8 .b8 own[8]; .shared .align 8 .b8 common[256];
        ld.param.u64 %at, [data]; mov.u32 %lane, %tid.x; mad.wide.u32 %at, %lane, 8, %at;
        ld.global.u64 %a, [%at]; ld.global.u64 %b, [%at+256]; ld.global.u64 %c, [%at+512];
        {}
        st.global.u64 [%at], %a; ret; }})",
                    body),
        program);
  std::array rows{a, b, c};
  standin::Ranges memory;
  memory.add(rows.data(), sizeof rows);
  const Word address = standin::Ranges::address(rows.data());
  run(program, program.functions.at("kernel"), {1, ptx::kWarpSize},
      {reinterpret_cast<const char*>(&address), sizeof address}, memory);
  return rows[0];
}

// On random words, with many small ones and many next to a power of two.
void expect_rule(std::string_view body, Word (*rule)(Word, Word, Word), Word kept_bits = ~Word{0}) {
  std::mt19937_64 random(15);
  for (int round = 0; round < 50; ++round) {
    std::array<Row, 3> rows{};
    for (Row& row : rows) {
      for (Word& word : row)
        word = random() % 3 == 0 ? (Word{1} << random() % 64) - random() % 3
                                 : random() >> random() % 64;
    }
    const Row found = run_lanes(body, rows[0], rows[1], rows[2]);
    for (int lane = 0; lane < ptx::kWarpSize; ++lane)
      ASSERT_EQ(found[lane] & kept_bits,
                rule(rows[0][lane], rows[1][lane], rows[2][lane]) & kept_bits)
          << body;
  }
}

constexpr Word kLow = 0xffffffff;

TEST(Ptx, HasTheHostsIntegers) {
  using Wide = unsigned __int128;
  expect_rule("mul.hi.u64 %a, %a, %b;",
              [](Word a, Word b, Word) { return Word(Wide{a} * b >> 64); });
  expect_rule("mad.wide.s32 %a, %a, %b, %c;",
              [](Word a, Word b, Word c) { return Word(std::int64_t{int(a)} * int(b)) + c; });
  expect_rule(
      "shr.s32 %a, %a, %b;",
      [](Word a, Word b, Word) { return Word(int(a) >> std::min<Word>(b & kLow, 31)); }, kLow);
  expect_rule(
      "min.u32 %a, %a, %b;", [](Word a, Word b, Word) { return std::min(a & kLow, b & kLow); },
      kLow);
  expect_rule(
      "clz.b64 %a, %a;", [](Word a, Word, Word) { return Word(std::countl_zero(a)); }, kLow);
  expect_rule("bfi.b64 %a, %a, %b, 8, 16;",
              [](Word a, Word b, Word) { return (b & ~Word{0xffff00}) | (a & 0xffff) << 8; });
  const std::string halves = "mov.b64 {%x0, %x1}, %a; mov.b64 {%x2, %x3}, %b;";
  const std::string whole = "mov.b64 %a, {%x0, %x1};";
  expect_rule(halves + "add.cc.u32 %x0, %x0, %x2; addc.u32 %x1, %x1, %x3;" + whole,
              [](Word a, Word b, Word) { return a + b; });
  expect_rule(halves + "sub.cc.u32 %x0, %x0, %x2; subc.u32 %x1, %x1, %x3;" + whole,
              [](Word a, Word b, Word) { return a - b; });
  expect_rule(halves + "mad.lo.cc.u32 %x0, %c, %b, %x0; madc.hi.u32 %x1, %c, %b, %x1;" + whole,
              [](Word a, Word b, Word c) { return a + (b & kLow) * (c & kLow); });
}

Word on_double(std::string_view body, double a) {
  return run_lanes(body, {std::bit_cast<Word>(a)})[0];
}

TEST(Ptx, RoundsAsItIsTold) {
  const Word third = std::bit_cast<Word>(1.0 / 3);
  EXPECT_EQ(on_double("rcp.rn.f64 %a, %a;", 3), third);
  EXPECT_EQ(on_double("rcp.rp.f64 %a, %a;", 3), third + 1);
  EXPECT_EQ(on_double("cvt.rni.s64.f64 %a, %a;", 2.5), 2);
  EXPECT_EQ(on_double("cvt.rmi.s64.f64 %a, %a;", -2.5), Word(-3));
  EXPECT_EQ(on_double("cvt.rzi.s32.f64 %a, %a;", 1e20), 0x7fffffff);
  EXPECT_EQ(on_double("setp.ltu.f64 %p, %a, %a; selp.u64 %a, 1, 0, %p;", NAN), 1);
  EXPECT_EQ(on_double("setp.ne.f64 %p, %a, %a; selp.u64 %a, 1, 0, %p;", NAN), 0);
  EXPECT_EQ(on_double("max.f64 %a, %a, 0d3FD5555555555555;", NAN), third);
}

TEST(Ptx, LanesPartAndMeetAgain) {
  const Row found = run_lanes(R"(
      cvt.u64.u32 %b, %lane;
      $again: setp.eq.u64 %p, %b, 0; @%p bra $done; add.u64 %a, %a, %b; sub.u64 %b, %b, 1; bra $again;
      $done: xor.b32 %x0, %lane, 1; shfl.sync.idx.b32 %a|%p, %a, %x0, 31, -1;)");
  for (Word lane = 0; lane < ptx::kWarpSize; ++lane)
    EXPECT_EQ(found[lane ^ 1], lane * (lane + 1) / 2);
}

TEST(Ptx, RefusesWhatItDoesNotKnowOrADeviceWouldNot) {
  for (const auto& [body, words] : std::initializer_list<std::pair<const char*, const char*>>{
           {"tanh.approx.f32 %a, %a;", "line 7: unknown instruction 'tanh.approx.f32'"},
           {"add.rn.sat.f32 %a, %a, %a;", "unknown instruction"},
           {"add.f64 %a, %a, %a;", "unknown instruction"},
           {"mov.b64 %a, %x4;", "unknown name"},
           {"ld.global.u64 %a, [%at+520];", "illegal address"},
           {"ld.global.u64 %a, [%at+4];", "misaligned"},
           {"st.local.u64 [own+8], %a;", "illegal address"},
           {"st.shared.u64 [common+256], %a;", "illegal address"},
           {"bar.warp.sync 0xffff;", "not in its own mask"},
           {"setp.lt.u32 %p, %lane, 16; @%p shfl.sync.idx.b32 %a, %a, 20, 31, 0xffff;",
            "reads lane 20"},
           {"setp.lt.u32 %p, %lane, 16; @%p bra $low; bar.warp.sync -1; $low: shfl.sync.idx.b32 "
            "%a, %a, 0, 31, -1;",
            "never come"}}) {
    EXPECT_THAT([text = body] { run_lanes(text); },
                ThrowsMessage<standin::Fault>(HasSubstr(words)));
  }
}

}  // namespace
}  // namespace stiffsweep::test
