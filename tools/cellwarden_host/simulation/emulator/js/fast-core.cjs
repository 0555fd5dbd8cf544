// A fast path for the common Thumb instructions, on rp2040js's own registers and memory and with
// its cycle counts. rp2040js tries up to 80 patterns for each instruction; this takes one jump.
// It stops before anything with a side effect (stores to peripherals, exception returns, system
// instructions), which rp2040js then executes. A test holds the two to the same trace.
// One function with no helpers, so that V8 keeps the flags and the program counter in registers.
"use strict";

const FLASH = 0x10000000;
const FLASH_SIZE = 0x1000000;
const RAM = 0x20000000;
const RAM_SIZE = 264 * 1024;
const APB = 0x40000000;
const ROM_SIZE = 0x4000;
const SP = 13;
const LR = 14;
const PC = 15;
// Memory accesses, numbered as in the register-offset encodings.
const STR = 0, STRH = 1, STRB = 2, LDRSB = 3, LDR = 4, LDRH = 5, LDRB = 6, LDRSH = 7;

// V8 compiles accesses to constant arrays best, so the memories live here and each chip borrows them.
const r = new Int32Array(16);
const ram8 = new Uint8Array(RAM_SIZE);
const ram16 = new Uint16Array(ram8.buffer);
const ram32 = new Int32Array(ram8.buffer);
const flash8 = new Uint8Array(FLASH_SIZE);
const flash16 = new Uint16Array(flash8.buffer);
const flash32 = new Int32Array(flash8.buffer);
const rom16 = new Uint16Array(ROM_SIZE / 2);
const apb = []; // rp2040js's own table of peripherals is sparse, and slow to search

// Call once the chip has all its peripherals. RAM and flash keep what the last chip left in them.
function lendMemories(chip) {
  r.set(chip.core.registers);
  chip.core.registers = new Uint32Array(r.buffer);
  chip.bootrom = new Uint32Array(rom16.buffer);
  Object.assign(chip, { sram: ram8, sramView: new DataView(ram8.buffer) });
  Object.assign(chip, { flash: flash8, flash16, flashView: new DataView(flash8.buffer) });
  for (let slot = 0; slot < 32; slot++) apb[slot] = chip.findPeripheral(APB + (slot << 14));
}

// Runs until `budget` cycles are used or an instruction needs rp2040js. Returns the cycles used.
function runFast(chip, budget, cycleNs) {
  const { core, clock } = chip;
  const startNs = clock.nanosCounter;
  let limit = budget | 0;
  let cycles = 0;
  let pc = r[PC] & ~1;
  // N is the sign of n, Z is whether z is 0, C is c, and V is the sign of v.
  let n = core.N ? -1 : 0, z = core.Z ? 0 : 1, c = core.C ? 1 : 0, v = core.V ? -1 : 0;

  run: while (cycles < limit) {
    let op = 0;
    if (pc >> 24 === FLASH >> 24) op = flash16[(pc & 0xffffff) >> 1];
    else if (pc >= RAM && pc < RAM + RAM_SIZE) op = ram16[(pc & 0xffffff) >> 1];
    else if (pc >= 0 && pc < ROM_SIZE) op = rom16[pc >> 1];
    else break;
    const low = op & 7, middle = (op >> 3) & 7;
    let a = 0, b = 0, access = 0, address = 0, target = low;

    executed: {
      memory: {
        switch (op >> 11) {
          case 0: // LSLS immediate
            a = r[middle]; b = (op >> 6) & 31;
            if (b) c = (a >> (32 - b)) & 1;
            r[low] = n = z = a << b;
            break executed;
          case 1: // LSRS immediate
            a = r[middle]; b = (op >> 6) & 31;
            c = (a >> (b - 1)) & 1;
            r[low] = n = z = b ? (a >>> b) | 0 : 0;
            break executed;
          case 2: // ASRS immediate
            a = r[middle]; b = (op >> 6) & 31;
            c = (a >> (b - 1)) & 1;
            r[low] = n = z = a >> (b || 31);
            break executed;
          case 3: // ADDS and SUBS, register or 3-bit immediate
            a = r[middle]; b = op & 0x400 ? (op >> 6) & 7 : r[(op >> 6) & 7];
            if (op & 0x200) {
              r[low] = n = z = (a - b) | 0;
              c = +(a >>> 0 >= b >>> 0); v = (a ^ b) & (a ^ n);
            } else {
              r[low] = n = z = (a + b) | 0;
              c = +(n >>> 0 < a >>> 0); v = (a ^ n) & (b ^ n);
            }
            break executed;
          case 4: // MOVS immediate
            r[(op >> 8) & 7] = n = z = op & 255;
            break executed;
          case 5: // CMP immediate
            a = r[(op >> 8) & 7]; b = op & 255;
            n = z = (a - b) | 0;
            c = +(a >>> 0 >= b); v = a & ~n;
            break executed;
          case 6: // ADDS 8-bit immediate
            a = r[(op >> 8) & 7];
            r[(op >> 8) & 7] = n = z = (a + (op & 255)) | 0;
            c = +(n >>> 0 < a >>> 0); v = ~a & n;
            break executed;
          case 7: // SUBS 8-bit immediate
            a = r[(op >> 8) & 7]; b = op & 255;
            r[(op >> 8) & 7] = n = z = (a - b) | 0;
            c = +(a >>> 0 >= b); v = a & ~n;
            break executed;
          case 8:
            if (op & 0x400) { // high registers
              const source = (op >> 3) & 15, kind = (op >> 8) & 3;
              target = ((op >> 4) & 8) | low;
              if (source === PC) break run;
              b = r[source];
              if (kind === 3) { // BX, BLX
                if (b < 0 || low) break run;
                if (op & 0x80) r[LR] = (pc + 3) | 0;
                pc = b & ~1; cycles = (cycles + 2) | 0;
                continue run;
              }
              if (target === PC || target === SP) break run;
              a = r[target];
              if (kind === 1) { // CMP
                n = z = (a - b) | 0;
                c = +(a >>> 0 >= b >>> 0); v = (a ^ b) & (a ^ n);
              } else r[target] = kind ? b : a + b; // MOV, ADD
              break executed;
            }
            a = r[low]; b = r[middle];
            switch ((op >> 6) & 15) {
              case 0: r[low] = n = z = a & b; break executed;
              case 1: r[low] = n = z = a ^ b; break executed;
              case 2: // LSLS, LSRS and ASRS by a register
              case 3:
              case 4:
                b &= 255;
                if (b > 31) break run;
                if (b) c = (a >> ((op & 0x1c0) === 0x80 ? 32 - b : b - 1)) & 1;
                r[low] = n = z = op & 0x100 ? a >> b : op & 0x40 ? (a >>> b) | 0 : a << b;
                break executed;
              case 5: // ADCS, and SBCS as the sum with the complement
              case 6:
                if (op & 0x80) b = ~b;
                r[low] = n = z = (a + b + c) | 0;
                c = ((a & b) | ((a | b) & ~n)) >>> 31; v = (a ^ n) & (b ^ n);
                break executed;
              case 8: n = z = a & b; break executed;
              case 9: // NEGS
                r[low] = n = z = (0 - b) | 0;
                c = +(b === 0); v = b & n;
                break executed;
              case 10: // CMP
                n = z = (a - b) | 0;
                c = +(a >>> 0 >= b >>> 0); v = (a ^ b) & (a ^ n);
                break executed;
              case 12: r[low] = n = z = a | b; break executed;
              case 13: r[low] = n = z = Math.imul(a, b); break executed;
              case 14: r[low] = n = z = a & ~b; break executed;
              case 15: r[low] = n = z = ~b; break executed;
              default: break run;
            }
          case 9: // LDR literal
            access = LDR; target = (op >> 8) & 7; address = (((pc + 4) & ~3) + ((op & 255) << 2)) | 0;
            break memory;
          case 10:
          case 11:
            access = (op >> 9) & 7; address = (r[middle] + r[(op >> 6) & 7]) | 0;
            break memory;
          case 12: access = STR; address = (r[middle] + ((op >> 4) & 124)) | 0; break memory;
          case 13: access = LDR; address = (r[middle] + ((op >> 4) & 124)) | 0; break memory;
          case 14: access = STRB; address = (r[middle] + ((op >> 6) & 31)) | 0; break memory;
          case 15: access = LDRB; address = (r[middle] + ((op >> 6) & 31)) | 0; break memory;
          case 16: access = STRH; address = (r[middle] + ((op >> 5) & 62)) | 0; break memory;
          case 17: access = LDRH; address = (r[middle] + ((op >> 5) & 62)) | 0; break memory;
          case 18:
          case 19:
            access = op & 0x800 ? LDR : STR; target = (op >> 8) & 7;
            address = (r[SP] + ((op & 255) << 2)) | 0;
            break memory;
          case 20: r[(op >> 8) & 7] = ((pc + 4) & ~3) + ((op & 255) << 2); break executed; // ADR
          case 21: r[(op >> 8) & 7] = r[SP] + ((op & 255) << 2); break executed;
          case 22:
            if (op < 0xb100) r[SP] += op & 0x80 ? -((op & 127) << 2) : (op & 127) << 2;
            else if (op >> 8 === 0xb2) { // SXTH, SXTB, UXTH, UXTB
              b = op & 0x40 ? 24 : 16;
              r[low] = op & 0x80 ? (r[middle] << b) >>> b : (r[middle] << b) >> b;
            } else if (op >> 9 === 0x5a) { // PUSH
              a = (r[SP] - RAM) >> 2;
              if (a < 9 || a > RAM_SIZE >> 2) break run;
              if (op & 0x100) ram32[--a] = r[LR];
              for (b = op & 255; b; b ^= 1 << target, cycles = (cycles + 1) | 0) {
                ram32[--a] = r[(target = 31 - Math.clz32(b))];
              }
              r[SP] = RAM + (a << 2);
            } else break run;
            break executed;
          case 23: // POP
            a = (r[SP] - RAM) >> 2;
            if (op >> 9 !== 0x5e || a < 0 || a > (RAM_SIZE >> 2) - 9) break run;
            if (op & 0x100) {
              for (b = op & 255, address = a; b; b &= b - 1) address++;
              if (ram32[address] < 0) break run;
            }
            for (b = op & 255; b; b &= b - 1, cycles = (cycles + 1) | 0) {
              r[31 - Math.clz32(b & -b)] = ram32[a++];
            }
            if (op & 0x100) {
              pc = ((ram32[a++] & ~1) - 2) | 0; cycles = (cycles + 2) | 0;
            }
            r[SP] = RAM + (a << 2);
            break executed;
          case 24: // STMIA, LDMIA
          case 25:
            address = r[(op >> 8) & 7];
            if (address < RAM || address > RAM + RAM_SIZE - 32 || address & 3) break run;
            for (a = (address - RAM) >> 2, b = op & 255; b; b &= b - 1, cycles = (cycles + 1) | 0) {
              if (op & 0x800) r[31 - Math.clz32(b & -b)] = ram32[a++];
              else ram32[a++] = r[31 - Math.clz32(b & -b)];
            }
            if (!(op & (1 << ((op >> 8) & 7)))) r[(op >> 8) & 7] = RAM + (a << 2);
            break executed;
          case 26: // B with a condition; its lowest bit inverts it
          case 27:
            switch ((op >> 9) & 7) {
              case 0: a = +(z === 0); break;
              case 1: a = c; break;
              case 2: a = n >>> 31; break;
              case 3: a = v >>> 31; break;
              case 4: a = c & +(z !== 0); break;
              case 5: a = ~(n ^ v) >>> 31; break;
              case 6: a = (~(n ^ v) >>> 31) & +(z !== 0); break;
              default: break run;
            }
            if (a !== ((op >> 8) & 1)) {
              pc = (pc + 2 + ((op << 24) >> 23)) | 0; cycles = (cycles + 1) | 0;
            }
            break executed;
          case 28: // B
            pc = (pc + 4 + ((op << 21) >> 20)) | 0; cycles = (cycles + 2) | 0;
            continue run;
          case 30: // BL within 4 MB
            b = pc >= RAM ? ram16[((pc & 0xffffff) >> 1) + 1] : pc >= FLASH
              ? flash16[((pc & 0xffffff) >> 1) + 1] : rom16[(pc >> 1) + 1];
            if (b >> 11 !== 31) break run;
            r[LR] = (pc + 5) | 0;
            pc = (pc + 4 + ((op << 21) >> 9) + ((b & 0x7ff) << 1)) | 0; cycles = (cycles + 3) | 0;
            continue run;
          default:
            break run;
        }
      }

      a = address & 0xffffff;
      if (address >= RAM && address < RAM + RAM_SIZE) {
        switch (access) {
          case LDR: if (a & 3) break run; r[target] = ram32[a >> 2]; break;
          case STR: if (a & 3) break run; ram32[a >> 2] = r[target]; break;
          case LDRB: r[target] = ram8[a]; break;
          case STRB: ram8[a] = r[target]; break;
          case LDRH: if (a & 1) break run; r[target] = ram16[a >> 1]; break;
          case STRH: if (a & 1) break run; ram16[a >> 1] = r[target]; break;
          case LDRSB: r[target] = (ram8[a] << 24) >> 24; break;
          default: if (a & 1) break run; r[target] = (ram16[a >> 1] << 16) >> 16;
        }
      } else if (address >= FLASH && address < FLASH + FLASH_SIZE) {
        if (access === LDR && !(a & 3)) r[target] = flash32[a >> 2];
        else if (access === LDRB) r[target] = flash8[a];
        else if (access === LDRH && !(a & 1)) r[target] = flash16[a >> 1];
        else if (access === LDRSH && !(a & 1)) r[target] = (flash16[a >> 1] << 16) >> 16;
        else if (access === LDRSB) r[target] = (flash8[a] << 24) >> 24;
        else break run;
      } else if (access === LDR && address >> 19 === APB >> 19 && apb[a >> 14]) {
        // Polling loops live on these reads of the timer and the I2C status, so they stay here.
        clock.nanosCounter = startNs + cycles * cycleNs;
        r[target] = apb[a >> 14].readUint32(a & 0x3fff);
        clock.nanosCounter = startNs;
        cycles = (cycles + 2) | 0;
        if (core.interruptsUpdated) limit = 0;
      } else break run;
      cycles = (cycles + 1) | 0;
    }
    pc = (pc + 2) | 0;
    cycles = (cycles + 1) | 0;
  }

  r[PC] = pc;
  core.N = n < 0; core.Z = z === 0; core.C = c === 1; core.V = v < 0;
  return cycles;
}

module.exports = { flash8, lendMemories, runFast };
