// The host's end of USB serial. rp2040js enumerates the device; the data endpoints are served here,
// because its own have no flow control in either direction and take no time.
"use strict";

const PACKET_NS = 50e3; // 64 bytes at 12 Mbit/s, with the protocol's overhead
const FRAME_NS = 1e6;
const PACKET_SIZE = 64;
const IN_BUFFER_CONTROL = 0x80;
const BUFFER_AVAILABLE = 1 << 10;
const BUFFER_FULL = 1 << 15;
const BUFFER_LENGTH = 0x3ff;
const SOF_RD = 0x48;
const INTERRUPT_SOF = 1 << 17;
const END_BREAK_REQUEST = [0x21, 0x23, 0, 0, 0, 0, 0, 0]; // does nothing, but is acknowledged

class Serial {
  constructor(board) {
    this.board = board;
    this.reading = true;
    this.unsent = Buffer.alloc(0);
  }

  attach(chip) {
    const usb = chip.usbCtrl;
    this.chip = chip;
    this.cdc = new this.board.rp2040js.USBCDC(usb);
    this.deviceCanTake = false;
    this.deviceHasData = false;
    this.pollDue = false;
    this.pollAlarm = chip.clock.createAlarm(() => this.poll());
    this.cdc.onDeviceConnected = () => this.schedulePoll();

    usb.onEndpointRead = (endpoint) => {
      if (endpoint !== this.cdc.outEndpoint) return;
      this.deviceCanTake = true;
      this.schedulePoll();
    };
    const updated = usb.DPRAMUpdated.bind(usb);
    usb.DPRAMUpdated = (offset, value) => {
      if (this.cdc.inEndpoint < 0 || offset !== this.inControlOffset) return updated(offset, value);
      this.deviceHasData = Boolean(value & BUFFER_AVAILABLE);
      return this.schedulePoll();
    };
    this.sendFrames(usb);
  }

  // MicroPython counts 17 frames after the port opens, then flushes what was printed before. Until
  // it has, each frame takes one of TinyUSB's 16 event slots, and a full queue loses the end of a
  // transfer, which stops output for good. This host opens the port far sooner than a real one, in
  // the long compiles of a boot, so it sends those frames in batches and waits for each to be taken.
  sendFrames(usb) {
    let framesAllowed = 0;
    let batches = 0;
    const written = usb.onEndpointWrite;
    usb.onEndpointWrite = (endpoint, bytes) => {
      if (this.cdc.initialized && endpoint === 0) framesAllowed = ++batches > 2 ? Infinity : 9;
      written(endpoint, bytes);
    };
    const alarm = this.chip.clock.createAlarm(() => {
      if (framesAllowed && usb.intEnable & INTERRUPT_SOF) {
        usb.intRaw |= INTERRUPT_SOF;
        usb.checkInterrupts();
      }
      if (framesAllowed && !--framesAllowed) usb.sendSetupPacket(END_BREAK_REQUEST);
      alarm.schedule(FRAME_NS);
    });
    alarm.schedule(FRAME_NS);
    const read = usb.readUint32.bind(usb);
    usb.readUint32 = (offset) => {
      if (offset === SOF_RD) {
        usb.intRaw &= ~INTERRUPT_SOF;
        usb.checkInterrupts();
      }
      return read(offset);
    };
  }

  get inControlOffset() {
    return IN_BUFFER_CONTROL + 8 * this.cdc.inEndpoint;
  }

  send(bytes) {
    this.unsent = Buffer.concat([this.unsent, bytes]);
    this.schedulePoll();
  }

  setReading(reading) {
    this.reading = reading;
    this.schedulePoll();
  }

  schedulePoll() {
    if (!this.pollDue) this.pollAlarm.schedule(PACKET_NS);
    this.pollDue = true;
  }

  poll() {
    this.pollDue = false;
    if (!this.cdc.initialized) return;
    if (this.deviceHasData && this.reading) this.collect();
    if (this.deviceCanTake && this.unsent.length) {
      this.deviceCanTake = false;
      this.chip.usbCtrl.finishRead(this.cdc.outEndpoint, this.unsent.subarray(0, PACKET_SIZE));
      this.unsent = this.unsent.subarray(PACKET_SIZE);
    }
  }

  collect() {
    const { usbCtrl, usbDPRAM, usbDPRAMView } = this.chip;
    const start = usbCtrl.getEndpointBufferOffset(this.cdc.inEndpoint, false);
    for (const half of [0, 1]) {
      const offset = this.inControlOffset + 2 * half;
      const control = usbDPRAMView.getUint16(offset, true);
      if (!(control & BUFFER_AVAILABLE)) break;
      const packet = Buffer.from(usbDPRAM.buffer, start + half * PACKET_SIZE, control & BUFFER_LENGTH);
      this.board.host.post("serial", packet.toString("hex"));
      usbDPRAMView.setUint16(offset, control & ~(BUFFER_AVAILABLE | BUFFER_FULL), true);
    }
    this.deviceHasData = false;
    usbCtrl.indicateBufferReady(this.cdc.inEndpoint, false);
  }
}

module.exports = { Serial };
