import { Body, Controller, Get, Param, Put } from '@nestjs/common';
import { z } from 'zod';

import {
  chargingFunctionSchema,
  type ChargingFunction,
} from '../../charging-functions/peers/charging-function.js';
import { ChargingFunctions } from '../../charging-functions/peers/charging-functions.js';
import { Needs, Returns } from '../../http/decorators.js';
import { text } from '../../http/parameters.js';
import { addressKey } from '../../sip/p-charging-function-addresses.js';

const pathParameters = z.object({
  address: text
    .max(512, 'expected at most 512 characters')
    .refine((address) => addressKey(address) !== '', 'expected an address'),
});

const markSchema = z.strictObject(
  { state: z.enum(['up', 'down'], 'expected "up" or "down"') },
  'expected {"state":"down"} or {"state":"up"}',
);

@Controller('v1/charging-functions')
export class ChargingFunctionsController {
  constructor(private readonly functions: ChargingFunctions) {}

  @Get()
  @Needs('billing', 'admin')
  @Returns(
    z.object({ items: z.array(chargingFunctionSchema) }),
    'Health and backlog of each charging function',
  )
  async list(): Promise<{ items: ChargingFunction[] }> {
    return { items: await this.functions.list() };
  }

  @Put(':address')
  @Needs('admin')
  @Returns(chargingFunctionSchema, 'Take a charging function out of service, or put it back')
  mark(
    @Param({ schema: pathParameters }) { address }: z.infer<typeof pathParameters>,
    @Body({ schema: markSchema }) { state }: z.infer<typeof markSchema>,
  ): Promise<ChargingFunction> {
    return this.functions.mark(address, state);
  }
}
