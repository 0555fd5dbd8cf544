// The RP2040's I2C controller as a polled bus master that takes real bus time. It stands in for
// rp2040js's, which signals TX_EMPTY before the byte is sent (so a NACK of a write can be missed)
// and cannot be disabled in mid-transfer (so it never recovers from a stuck bus).
"use strict";

const TAR = 0x04;
const DATA_CMD = 0x10;
const FS_SCL_HCNT = 0x1c;
const FS_SCL_LCNT = 0x20;
const RAW_INTR_STAT = 0x34;
const CLR_INTR = 0x40;
const CLR_TX_ABRT = 0x54;
const CLR_STOP_DET = 0x60;
const ENABLE = 0x6c;
const STATUS = 0x70;
const TXFLR = 0x74;
const RXFLR = 0x78;
const TX_ABRT_SOURCE = 0x80;
const ENABLE_STATUS = 0x9c;
const FS_SPKLEN = 0xa0;

const COMMAND_READ = 1 << 8;
const COMMAND_STOP = 1 << 9;
const COMMAND_RESTART = 1 << 10;
const TX_EMPTY = 1 << 4;
const TX_ABRT = 1 << 6;
const STOP_DET = 1 << 9;
const ABORT_ADDRESS_NACK = 1;
const FIFO_DEPTH = 16;

class I2cController {
  constructor(board, index) {
    this.board = board;
    this.index = index;
    this.chip = board.chip;
    this.registers = new Uint32Array(0x400);
    this.commands = [];
    this.received = [];
    this.transfer = null; // { address, reading, bytes } from the acknowledged address onwards
    this.shifting = false; // a command is on the wire
    this.stopping = false;
    this.stopSeen = false;
    this.abortSource = 0;
    this.busySinceNs = null;
    this.pastBusyNs = 0;
    this.nextStep = null;
    this.alarm = this.chip.clock.createAlarm(() => this.nextStep());
  }

  get busyNs() {
    const { busySinceNs, pastBusyNs } = this;
    return busySinceNs === null ? pastBusyNs : pastBusyNs + this.chip.clock.nanos - busySinceNs;
  }

  readUint32(offset) {
    switch (offset) {
      case RAW_INTR_STAT:
        return (
          (this.shifting || this.commands.length ? 0 : TX_EMPTY) |
          (this.abortSource ? TX_ABRT : 0) |
          (this.stopSeen ? STOP_DET : 0)
        );
      case TX_ABRT_SOURCE:
        return this.abortSource;
      case RXFLR:
        return this.received.length;
      case TXFLR:
        return this.commands.length;
      case DATA_CMD:
        return this.received.shift() ?? 0;
      case CLR_INTR:
      case CLR_TX_ABRT:
      case CLR_STOP_DET:
        if (offset !== CLR_STOP_DET) this.abortSource = 0;
        if (offset !== CLR_TX_ABRT) this.stopSeen = false;
        return 0;
      case STATUS:
        return (
          (this.busySinceNs === null ? 0 : 0b100001) |
          (this.commands.length < FIFO_DEPTH ? 0b10 : 0) |
          (this.commands.length ? 0 : 0b100) |
          (this.received.length ? 0b1000 : 0)
        );
      case ENABLE_STATUS:
        return this.registers[ENABLE >> 2] & 1;
      default:
        return this.registers[(offset & 0xfff) >> 2];
    }
  }

  writeUint32Atomic(offset, operand, operation) {
    const old = this.registers[offset >> 2];
    const value = [operand, old ^ operand, old | operand, old & ~operand][operation];
    this.registers[offset >> 2] = value;
    if (offset === ENABLE && !(value & 1)) this.disable();
    const accepting = this.registers[ENABLE >> 2] & 1 && !this.abortSource;
    if (offset === DATA_CMD && accepting && this.commands.length < FIFO_DEPTH) {
      this.commands.push(value);
      this.advance();
    }
  }

  // The SDK disables the controller before every transfer, even between a write and its repeated
  // START or while a STOP is still going out. Only a command left on the wire is given up.
  disable() {
    this.commands.length = this.received.length = 0;
    if (!this.shifting) return;
    this.alarm.cancel();
    this.shifting = false;
    this.release();
  }

  // The datasheet's SCL period: the programmed counts, the spike filter and 8 cycles of logic.
  after(clocks, step) {
    const { registers } = this;
    const period =
      registers[FS_SCL_HCNT >> 2] + registers[FS_SCL_LCNT >> 2] + registers[FS_SPKLEN >> 2] + 8;
    this.nextStep = step;
    this.alarm.schedule((clocks * period * 1e9) / this.chip.clkSys);
  }

  advance() {
    if (this.shifting || this.stopping || !this.commands.length) return;
    const command = this.commands.shift();
    const reading = Boolean(command & COMMAND_READ);
    this.shifting = true;
    if (this.transfer?.reading === reading && !(command & COMMAND_RESTART)) {
      this.shiftByte(command);
      return;
    }
    this.endTransfer();
    this.busySinceNs ??= this.chip.clock.nanos;
    const address = this.registers[TAR >> 2] & 0x7f;
    this.after(1 + 9, () => this.addressed(address, reading, command));
  }

  addressed(address, reading, command) {
    const { host, pins, nowUs } = this.board;
    let [heldLow, acknowledged, bytes] = [false, false, []];
    if (pins.reach(this.index)) {
      [heldLow, acknowledged, bytes] = host.ask("address", nowUs, address, reading);
      pins.holdSda(heldLow);
    }
    if (heldLow) return;
    if (acknowledged) {
      this.transfer = { address, reading, bytes };
      this.shiftByte(command);
    } else {
      this.abortSource = ABORT_ADDRESS_NACK;
      this.commands.length = 0;
      this.stop();
    }
  }

  shiftByte(command) {
    const { address, reading, bytes } = this.transfer;
    const { host, nowUs } = this.board;
    if (reading && !bytes.length) bytes.push(...host.ask("read", nowUs, address));
    this.after(9, () => {
      if (reading) this.received.push(bytes.shift() ?? 0xff);
      else bytes.push(command & 0xff);
      this.shifting = false;
      if (command & COMMAND_STOP) this.stop();
      else this.advance();
    });
  }

  stop() {
    this.shifting = false;
    this.stopping = true;
    this.after(1, () => {
      this.stopping = false;
      this.stopSeen = true;
      this.release();
      this.advance();
    });
  }

  release() {
    this.endTransfer();
    this.pastBusyNs = this.busyNs;
    this.busySinceNs = null;
  }

  endTransfer() {
    const { transfer, board } = this;
    if (transfer && !transfer.reading) {
      board.host.post("write", board.nowUs, transfer.address, transfer.bytes);
    }
    this.transfer = null;
  }
}

module.exports = { I2cController };
