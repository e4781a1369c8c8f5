import { Controller } from '@nestjs/common';

@Controller('v1/charging-functions')
export class ChargingFunctionsController {}
